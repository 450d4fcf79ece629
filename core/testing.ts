import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { StreamConfig } from './config/resolve.js';
import type { Arguments, Operation, Result } from './contracts/operations.js';
import type { Entry, EntryQuery, Fields, Identity, MonthView, Outcome, SlotRequest } from './model.js';
import type { Plugin } from './plugin.js';
import * as topics from './protocol.js';
import { createServer } from './server.js';
import { Calendar } from './time/calendar.js';

/** A name stands for a member. */
type Caller = string | Identity;

/** Each request resolves to its entry, or rejects with the `TmdError` that a client would get. */
export interface AgendaBench {
  add(slot_req: SlotRequest, as?: Caller): Promise<Entry>;
  change(id: string, slot_req: SlotRequest, as?: Caller): Promise<Entry>;
  drop(id: string, as?: Caller): Promise<Entry>;
  accept(id: string, as?: Caller): Promise<Entry>;
  reject(id: string, as?: Caller): Promise<Entry>;
  entries(query?: EntryQuery, as?: Caller): Promise<Entry[]>;
  month(month: string): Promise<MonthView>;
  /** The JSON from one of the agenda's GET routes. */
  get(path: string, query?: Fields, as?: Caller): Promise<unknown>;
  /** The clock stands still until it is set. */
  setTime(time: number | string): void;
  close(): Promise<void>;
}

const STREAM = 'test';
const ADMIN: Identity = { ucwid: 'admin', role: 'admin' };

/** Runs one stream of an agenda on the real storage, in a throwaway folder, with no port and no relay. */
export async function testAgenda(
  plugin: Plugin,
  { now = Date.now(), ...stream }: Partial<StreamConfig> & { now?: number | string } = {},
): Promise<AgendaBench> {
  const data_dir = mkdtempSync(join(tmpdir(), 'tmd-agenda-'));
  const removeFolder = (): void => rmSync(data_dir, { recursive: true, force: true });
  const readTime = (time: number | string): number =>
    Calendar.of(stream.time_zone ?? 'UTC').parse(time, 'now');
  let time = 0;
  const config = {
    data_dir,
    plugins: {
      relay: false,
      websocket: false,
      'http-api': false,
      publishers: false,
      'index-search': false,
      'index-api': false,
    },
    streams: { [STREAM]: { agenda: plugin.agendas?.[0]?.name ?? plugin.name, ...stream } },
  };
  const server = await createServer(config, { plugins: [plugin], clock: () => time }).catch((error) => {
    removeFolder();
    throw error;
  });
  time = readTime(now);

  function call<Op extends Operation>(op: Op, args: Arguments<Op>, as: Caller): Promise<Result<Op>> {
    const who: Identity = typeof as === 'string' ? { ucwid: as, role: 'member' } : as;
    return server.service('bus')!.call({ op, stream: STREAM, who, args: structuredClone(args) });
  }

  async function request(
    topic: string,
    _tracking: string | undefined,
    slot_req: SlotRequest,
    as: Caller,
  ): Promise<Entry> {
    return ((await call('request', { topic, _tracking, slot_req, received: time }, as)) as Outcome).entry;
  }

  return {
    add: (slot_req, as = 'member') => request(topics.ADD_DATA_EVENT_TOPIC, undefined, slot_req, as),
    change: (id, slot_req, as = 'member') => request(topics.DATA_EVENT_CHANGE_TOPIC, id, slot_req, as),
    drop: (id, as = 'member') => request(topics.DATA_EVENT_DROP_TOPIC, id, {}, as),
    accept: (id, as = ADMIN) => request(topics.ACCEPT_EVENT_TOPIC, id, {}, as),
    reject: (id, as = ADMIN) => request(topics.REJECT_DATA_TOPIC, id, {}, as),
    entries: async (query = {}, as = ADMIN) =>
      (await call('list_entries', { limit: 1000, ...query }, as)).entries,
    month: (month) => call('get_month', { month }, ADMIN),
    async get(path, query = {}, as = 'member') {
      const result = await call('route', { method: 'GET', path: path.split('/'), query }, as);
      return 'json' in result ? result.json : result;
    },
    setTime: (given) => void (time = readTime(given)),
    close: () => server.close().finally(removeFolder),
  };
}
