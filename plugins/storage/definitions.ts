import { isDeepStrictEqual } from 'node:util';
import {
  type AgendaKind,
  readStream,
  StartError,
  type StreamDefinition,
  type StreamRow,
} from '../../core/index.js';
import type { StreamMeta } from './stream.js';

/** By name, templates included. */
export type Definitions = Map<string, StreamDefinition>;

type Filing = Pick<StreamDefinition, 'agenda' | 'time_zone'>;

/** Data is filed by agenda and by the days of a zone, so those two cannot change under it. */
export function clash(
  name: string,
  filed: Filing | null,
  definition: Filing | undefined,
): string | undefined {
  const key = (['agenda', 'time_zone'] as const).find(
    (key) => filed && definition && filed[key] !== definition[key],
  );
  if (!key) return undefined;
  return `The stream "${name}" holds data under the ${key} "${filed![key]}", which cannot change to "${definition![key]}". Export it, and import it into a new stream.`;
}

export function filingOf({ seq, meta }: Pick<StreamRow, 'seq' | 'meta'>): Filing | null {
  return seq > 0 ? (meta as StreamMeta | null) : null;
}

/** The config's definitions and the admins'. One that is as it was `before` stays the same object. */
export function gatherDefinitions(
  configured: Definitions,
  rows: StreamRow[],
  agendas: ReadonlyMap<string, AgendaKind>,
  before: Definitions,
): Definitions {
  const definitions = new Map(configured);
  for (const { name, meta } of rows) {
    if (!meta?.definition || definitions.has(name)) continue;
    try {
      const definition = readStream(name, meta.definition, agendas);
      definitions.set(name, isDeepStrictEqual(definition, before.get(name)) ? before.get(name)! : definition);
    } catch (error) {
      throw new StartError(
        `The stream "${name}", which an admin defined, no longer fits: ${(error as Error).message}`,
      );
    }
  }
  return definitions;
}
