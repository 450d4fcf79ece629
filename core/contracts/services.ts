import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Keyv } from 'keyv';
import type { Fields } from '../model.js';
import type { StreamContext } from './agenda.js';
import type { Bus } from './bus.js';
import type { Filter } from './filter.js';
import type { Metrics } from './metrics.js';
import type { TimeElementClass } from './months.js';
import type { Publisher } from './publisher.js';
import type { Relay } from './relay.js';
import type { Session } from './session.js';
import type { Store } from './store.js';

export interface KeyValue {
  /** A keyv that throws when its store fails. */
  open<Value>(namespace: string): Keyv<Value>;
}

/** The storage of this process. */
export interface Storage {
  streams(): StreamContext[];
  /** True in one at a time of the processes that share a store, for work that should run once. */
  isLeader(): boolean;
}

/** The services that built-in plugins provide. Other plugins may add names of their own. */
export interface Services {
  store: Store;
  bus: Bus;
  kv: KeyValue;
  session: Session;
  relay: Relay;
  months: TimeElementClass;
  storage: Storage;
  filter: Filter;
  publisher: Publisher;
  metrics: Metrics;
  /** What a browser gets at `/`, which the WebSocket shares. */
  home: { serve(request: FastifyRequest, reply: FastifyReply): Promise<unknown> };
  /** A plugin's own HTTP routes, as OpenAPI path items by path, for `/openapi.json`. */
  openapi: { paths: Record<string, Fields> };
}

/** Services that any number of plugins may provide. Every other service has one provider. */
export const SHARED_SERVICES: readonly string[] = ['filter', 'publisher', 'openapi'];
