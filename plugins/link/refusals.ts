import type { Statement } from 'better-sqlite3';
import { type Call, type Refusal, refusalOf, type TmdError } from '../../core/index.js';
import { keyOf, type LinkFile } from './file.js';

/** The held requests that storage went on to refuse, up to a limit. */
export class Refusals {
  readonly #add: Statement<[string, string, string]>;
  readonly #trim: Statement<[number]>;
  readonly #find: Statement<[string], string>;
  readonly #remove: Statement<[string]>;

  constructor(
    private readonly file: LinkFile,
    private readonly limit: number,
  ) {
    const { db } = file;
    this.#add = db.prepare('INSERT OR REPLACE INTO refused (stream, key, refusal) VALUES (?, ?, ?)');
    this.#trim = db.prepare('DELETE FROM refused WHERE position <= (SELECT max(position) FROM refused) - ?');
    this.#find = db.prepare<[string], string>('SELECT refusal FROM refused WHERE key = ?').pluck();
    this.#remove = db.prepare('DELETE FROM refused WHERE key = ?');
  }

  add(call: Call<'request'>, error: TmdError, time: number): void {
    const { topic, request_id, _tracking, slot_req } = call.args;
    const refusal = refusalOf({
      time,
      topic,
      ucwid: call.who.ucwid,
      request_id,
      _tracking,
      slot_req,
      error: error.toJSON(),
    });
    this.#add.run(call.stream, keyOf(call), JSON.stringify(refusal));
    this.#trim.run(this.limit);
  }

  find(key: string): Refusal | undefined {
    const text = this.#find.get(key);
    return text === undefined ? undefined : JSON.parse(text);
  }

  /** For a request that has been sent again, and taken this time. */
  forget(key: string): void {
    if (this.#find.get(key) === undefined) return;
    this.#remove.run(key);
    this.file.scrubSoon();
  }

  /** Newest first. */
  list(stream: string): Refusal[] {
    return this.file.db
      .prepare<[string], string>('SELECT refusal FROM refused WHERE stream = ? ORDER BY position DESC')
      .pluck()
      .all(stream)
      .map((text) => JSON.parse(text));
  }

  /** What was sent to a removed stream goes with it. That it was refused is still on record. */
  eraseContent(stream: string): void {
    const sql = "UPDATE refused SET refusal = json_remove(refusal, '$.slot_req') WHERE stream = ?";
    if (this.file.db.prepare(sql).run(stream).changes > 0) this.file.scrub();
  }
}
