import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, durationMs, OFFERED, type Result, TmdError } from '../../core/index.js';
import type { NatsBus } from './bus.js';
import { RETRY_MS } from './courier.js';

function incomplete(): TmdError {
  return new TmdError('UNAVAILABLE', 'Some storage is away. Try again shortly.');
}

/** Each answer holds for the catalog that the plan was made from, so no stream is missed as it moves. */
function askStorages({ owners, lines }: NatsBus, call: Call): Promise<unknown[]> {
  const { whole } = owners;
  if (!whole) throw incomplete();
  return Promise.all(
    whole.map(async ({ id, revision }) => {
      const answer = await lines.call(id!, { ...call, revision });
      if (call.op !== 'list_streams') return answer;
      // A former owner may not know that it is one.
      const { streams } = answer as Result<'list_streams'>;
      return { streams: streams.filter(({ name }) => owners.of(name) === id) };
    }),
  );
}

/** Every index covers every stream. The oldest comes first, so that the pages of one search come from one index. */
async function askOneIndex({ roster, lines }: NatsBus, call: Call): Promise<unknown[]> {
  const indexes = roster.offering(call.op);
  for (const index of indexes) {
    try {
      return [await lines.call(index.id, call)];
    } catch (error) {
      if (!TmdError.is(error, 'UNAVAILABLE') || index === indexes.at(-1)) throw error;
    }
  }
  return [];
}

function askOffering({ owners, roster, lines }: NatsBus, call: Call): Promise<unknown[]> {
  if (owners.storages.some(({ id }) => !id)) throw incomplete();
  return Promise.all(roster.offering(call.op).map(({ id }) => lines.call(id, call)));
}

/** Resolves to the whole answer. Failing that for `read_wait`, it is `UNAVAILABLE`. */
export async function gather(bus: NatsBus, call: Call): Promise<unknown[]> {
  const isOffer = OFFERED.includes(call.op);
  const ask = call.op === 'search' ? askOneIndex : isOffer ? askOffering : askStorages;
  const deadline = performance.now() + durationMs(bus.context.config.read_wait);
  for (; ; await sleep(RETRY_MS)) {
    const { problem } = bus;
    try {
      if (problem) throw new TmdError('UNAVAILABLE', problem);
      return await ask(bus, call);
    } catch (error) {
      // An offer may change something, so it is not made twice.
      const mayRepeat = TmdError.is(error, 'UNAVAILABLE') && (!isOffer || problem);
      if (!mayRepeat || performance.now() >= deadline || bus.courier.isStopping) throw error;
    }
  }
}
