import { createHash, randomBytes } from 'node:crypto';
import { type AgendaRoute, type RecordView, TmdError, validate } from '../../../core/index.js';
import type { BookingOptions } from '../options.js';

const PREFIX = 'calendar-key/';
const MAX_KEYS = 100;
const NEW_KEY = {
  type: 'object',
  additionalProperties: false,
  properties: { label: { type: 'string', maxLength: 200, default: '' } },
};

interface KeyInfo {
  id: string;
  label: string;
  ucwid: string;
  created: number;
}

/** A key is 256 random bits, so a plain hash keeps it safe. */
function recordOf(key: string): string {
  return PREFIX + createHash('sha256').update(key).digest('hex');
}

async function allKeys(records: RecordView): Promise<[record: string, info: KeyInfo][]> {
  const keys: [string, KeyInfo][] = [];
  for await (const [record, value] of records.scan(PREFIX))
    keys.push([record, JSON.parse(Buffer.from(value).toString())]);
  return keys;
}

export async function requireKey(records: RecordView, key: string): Promise<void> {
  if (await records.get(recordOf(key))) return;
  throw new TmdError('FORBIDDEN', 'key: is wrong or has been revoked. Ask a moderator for a new address.');
}

export const KEY_ROUTES: AgendaRoute<BookingOptions>[] = [
  {
    method: 'POST',
    path: 'calendar-keys',
    summary: 'Make a secret address for the full calendar (moderator)',
    role: 'moderator',
    async handle(space, { json }) {
      const { label } = validate<{ label: string }>(NEW_KEY, json ?? {});
      const key = randomBytes(32).toString('base64url');
      const info = { id: randomBytes(8).toString('hex'), label, ucwid: space.who.ucwid, created: space.now };
      await space.write(async ({ records }) => {
        if ((await allKeys(records)).length >= MAX_KEYS)
          throw new TmdError('TOO_LARGE', `A stream may have ${MAX_KEYS} calendar keys. Revoke one first.`);
        records.putJson(recordOf(key), info);
      });
      const path = `/v1/streams/${encodeURIComponent(space.stream.name)}/calendar.ics?key=${key}`;
      return { ...info, key, path };
    },
  },
  {
    method: 'GET',
    path: 'calendar-keys',
    summary: 'List the calendar keys, without their secrets (moderator)',
    role: 'moderator',
    async handle({ records }) {
      return { keys: (await allKeys(records)).map(([, info]) => info).sort((a, b) => a.created - b.created) };
    },
  },
  {
    method: 'DELETE',
    path: 'calendar-keys/:id',
    summary: 'Revoke a calendar key (moderator)',
    role: 'moderator',
    handle: (space, { params }) =>
      space.write(async ({ records }) => {
        const found = (await allKeys(records)).find(([, { id }]) => id === params.id);
        if (!found) throw new TmdError('NOT_FOUND', 'There is no calendar key with that id.');
        records.remove(found[0]);
        return { ...found[1] };
      }),
  },
];
