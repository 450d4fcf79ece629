import { randomBytes } from 'node:crypto';
import type { Publisher, ResetReason, StreamInfo } from '../../core/index.js';
import type { Cursor, Ledger } from './ledger.js';
import type { Source } from './source.js';

type Position = { epoch: string; seq: number };

/** A place from which the stream is followed. Having no layout, all its months are due. */
export function placeAt({ epoch, seq }: Position, before?: Cursor): Cursor {
  const pass = randomBytes(9).toString('base64url');
  return { epoch, seq, pass, touched: [], stream: before?.stream, months: before?.months ?? [] };
}

/** A place from which the stream is filled from the store, and then followed. */
export function refill(position: Position, reason: ResetReason, before?: Cursor): Cursor {
  return { ...placeAt(position, before), reset: reason, fill: {} };
}

/** Resolves to the publisher's streams, and gives it new places in them if its cursors no longer fit its target. */
export async function placeStreams(
  publisher: Publisher,
  source: Source,
  ledger: Ledger,
): Promise<StreamInfo[]> {
  const { backfill = true, full = false } = publisher;
  const target = typeof publisher.target === 'function' ? await publisher.target() : publisher.target;
  const isSameTarget = ledger.basis !== undefined && ledger.basis.target === target;
  // The streams that are known can go on while some storage is away. Its return brings a resync.
  if (isSameTarget && (ledger.basis!.full === full || !backfill)) return source.streams().catch(() => []);

  const streams = await source.streams();
  const places = new Map<string, Cursor>();
  for (const stream of streams) {
    const before = ledger.cursors.get(stream.name);
    const reason = isSameTarget ? 'reindex' : 'new';
    places.set(stream.name, backfill ? refill(stream, reason, before) : placeAt(stream, before));
  }
  for (const [name, months] of (await publisher.heldMonths?.()) ?? []) {
    // A stream that only the target knows gets a place too, so that it is found to be gone.
    const place = places.get(name) ?? ledger.cursors.get(name) ?? refill({ epoch: '', seq: 0 }, 'new');
    places.set(name, { ...place, months: [...new Set([...place.months, ...months])] });
  }
  await ledger.begin({ target, full }, places);
  return streams;
}
