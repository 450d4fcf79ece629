import { setTimeout as sleep } from 'node:timers/promises';
import type { Scope, Workspace } from '../../core/index.js';
import type { Head } from './catalog.js';
import { type Chunk, encodeChunk } from './chunks/chunk.js';
import { cut, MAX_CHUNK_ROWS, MAX_CHUNK_WEIGHT, msKey, msOfKey, Shelf } from './chunks/shelf.js';
import { concat } from './frame.js';
import type { LoggerOptions } from './options.js';

/**
 * Marks are records named `<prefix><time>/<series id>`, which ask for a series' chunks to be merged from that time to
 * the end of its day. Those under DAY wait until the day is over, and those under SOON do not.
 */
const DAY = 'm/';
const SOON = 'n/';
/** So many small chunks are worth merging before their day is over. */
const LOOSE_CHUNKS = 32;
/** The time for one commit of merges, and for one round of them. */
const COMMIT_MS = 10;
const ROUND_MS = 800;
/** The most merges in one commit. */
const COMMIT_MARKS = 100;
/** Between two commits of merges, writers get one pause, and more while they keep the process this busy. */
const PAUSE_MS = 25;
const MOST_PAUSES = 16;
const BUSY_SHARE = 0.25;
const NO_VALUE = new Uint8Array();

/** The ids of the series that have been written to since the last commit of merges. */
function writtenSeries(scope: Pick<Scope, 'memory'>): Set<string> {
  const memory = scope.memory();
  // No series has this key.
  if (!memory.has(DAY)) memory.set(DAY, new Set());
  return memory.get(DAY) as Set<string>;
}

/** Called for each new chunk, to ask for the merges that it will need. */
export function noteAdded(
  scope: Pick<Scope, 'records' | 'now' | 'memory'>,
  head: Head,
  day: { start_time: number; end_time: number },
  firstMs: number,
): void {
  const { records, now } = scope;
  const written = writtenSeries(scope);
  const isNewDay = head.markedDay !== day.start_time;
  // The mark of a day that is over may have been used up by a merge.
  if (isNewDay || (day.end_time <= now && !written.has(head.id)))
    records.put(`${DAY}${msKey(day.start_time)}/${head.id}`, NO_VALUE);
  written.add(head.id);
  head.markedDay = day.start_time;
  if (isNewDay) head.loose = 0;
  head.looseFrom = head.loose === 0 ? firstMs : Math.min(head.looseFrom, firstMs);
  if (++head.loose < LOOSE_CHUNKS || day.end_time <= now) return;
  records.put(`${SOON}${msKey(head.looseFrom)}/${head.id}`, NO_VALUE);
  head.loose = 0;
}

/** Merges neighbours from a mark on. Returns the time to go on from, if the deadline came first. */
async function mergeFrom(
  scope: Scope<LoggerOptions>,
  shelf: Shelf,
  from: number,
  deadline: number,
): Promise<number | undefined> {
  const { calendar } = scope.stream;
  let group: Chunk[] = [];
  let [rows, bytes] = [0, 0];
  function flush(): void {
    if (group.length > 1 || group[0]?.isDeflated === false) {
      const parts = cut(concat(group.map((chunk) => chunk.decode())), calendar);
      const packed = parts.map((part) => encodeChunk(part, true));
      if (group.length > 1 || packed[0]!.length < bytes) {
        for (const chunk of group) shelf.remove(chunk);
        parts.forEach((part, at) => shelf.put(part, packed[at]!));
      }
    }
    [group, rows, bytes] = [[], 0, 0];
  }
  for await (const chunk of shelf.endingIn(from, calendar.dayAt(from).end_time)) {
    if (rows + chunk.rows > MAX_CHUNK_ROWS || bytes + chunk.bytes.length > MAX_CHUNK_WEIGHT) {
      flush();
      if (performance.now() > deadline && chunk.first[0] > from) return chunk.first[0];
    }
    group.push(chunk);
    rows += chunk.rows;
    bytes += chunk.bytes.length;
  }
  flush();
  return undefined;
}

/** The next marks that are due. */
async function dueMarks({ records, now, stream }: Scope<LoggerOptions>, most: number): Promise<string[]> {
  const marks: string[] = [];
  const today = msKey(stream.calendar.dayAt(now).start_time);
  for (const scan of [records.scan(SOON), records.scan(DAY, DAY + today)]) {
    for await (const [key] of scan) if (marks.push(key) >= most) return marks;
  }
  return marks;
}

/** Resolves to whether samples have been written since the last call. */
async function mergeSome(scope: Scope<LoggerOptions>): Promise<boolean> {
  const written = writtenSeries(scope);
  const isBusy = written.size > 0;
  written.clear();
  const deadline = performance.now() + COMMIT_MS;
  for (const mark of await dueMarks(scope, COMMIT_MARKS)) {
    const [prefix, time, id] = mark.split('/') as [string, string, string];
    const rest = await mergeFrom(scope, new Shelf(scope.records, id), msOfKey(time), deadline);
    scope.records.remove(mark);
    if (rest !== undefined) scope.records.put(`${prefix}/${msKey(rest)}/${id}`, NO_VALUE);
    if (performance.now() > deadline) break;
  }
  return isBusy;
}

/** Merges can wait for the end of a burst of writes, but never stop altogether. */
async function giveWay(): Promise<void> {
  for (let pauses = 0; pauses < MOST_PAUSES; pauses++) {
    const before = performance.eventLoopUtilization();
    await sleep(PAUSE_MS);
    if (performance.eventLoopUtilization(before).utilization < BUSY_SHARE) return;
  }
}

/** Joins the small chunks that writes leave, in short commits between those writes. Resolves to whether more are due. */
export async function merge(space: Workspace<LoggerOptions>, isStopping: () => boolean): Promise<boolean> {
  for (const end = performance.now() + ROUND_MS; (await dueMarks(space, 1)).length > 0;) {
    if (isStopping() || performance.now() > end) return true;
    if (await space.write(mergeSome)) await giveWay();
  }
  return false;
}
