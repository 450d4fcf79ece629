import type { FastifyReply, FastifyRequest, HTTPMethods } from 'fastify';
import type { Arguments, Bus, Fields, Identity, Operation, Relay, Result } from '../../core/index.js';

/** One request, with its caller known and its query checked. */
export interface Exchange {
  request: FastifyRequest;
  reply: FastifyReply;
  params: Record<string, string>;
  query: Fields;
  who: Identity;
  relay: Relay;
  bus: Bus;
  /** Asks the storage of the stream in the path. */
  call<Op extends Operation>(op: Op, args: Arguments<Op>): Promise<Result<Op>>;
}

export interface Route {
  method: HTTPMethods;
  url: string;
  summary: string;
  /** Left out of the OpenAPI document, and its query is left for storage to check. */
  hidden?: boolean;
  /** JSON Schemas of the query parameters. `*` lets others through, for storage to check. */
  query?: Record<string, object>;
  /** Describes the headers for OpenAPI. */
  headers?: Record<string, object>;
  /** Describes the JSON body for OpenAPI. Storage checks it, as it does for every transport. */
  body?: object;
  /** The body is a file of one of these types, and is not parsed. */
  upload?: string[];
  /** Describes the answers for OpenAPI, by status. */
  responses: Record<number, object>;
  handle(exchange: Exchange): Promise<unknown>;
}

export const STREAM = '/v1/streams/:stream';
