import { type Agent, type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Readable } from 'node:stream';
import { type ErrorBody, StartError, TmdError } from '../errors.js';

const MAX_ANSWER_BYTES = 16 << 20;

export interface ApiRequest {
  query?: Record<string, string | undefined>;
  headers?: Record<string, string>;
  body?: Readable;
}

/** Undefined for an answer that is cut off, too long or not JSON. */
async function readJson(response: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of response) {
      if ((bytes += chunk.length) > MAX_ANSWER_BYTES) return undefined;
      chunks.push(chunk);
    }
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
  }
}

export function streamPath(stream: string, route: string): string {
  return `/v1/streams/${encodeURIComponent(stream)}/${route}`;
}

/** A server's HTTP API, as its admin. It does without fetch, which gives up on an answer after five minutes. */
export class AdminApi {
  /** Without any password that the given URL had, so it can be shown. */
  readonly #base: string;
  readonly #token: string;
  readonly #agent: Agent | undefined;

  constructor(url: string, token: string, agent?: Agent) {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
      throw new StartError('--url: must be an address such as http://127.0.0.1:4780.');
    if (/[^\x20-\x7e\xa0-\xff]/.test(token))
      throw new StartError('The admin token has a character that cannot be sent in a header.');
    const { origin, pathname } = new URL(url);
    this.#base = origin + pathname.replace(/\/+$/, '');
    this.#token = token;
    this.#agent = agent;
  }

  /** Resolves when the answer begins. A refusal is thrown as the server's own `TmdError`. */
  async open(method: string, path: string, options: ApiRequest = {}): Promise<IncomingMessage> {
    const response = await this.#send(method, path, options);
    if (response.statusCode! < 300) return response;
    const refusal = ((await readJson(response)) as { error?: ErrorBody } | undefined)?.error;
    throw refusal?.code ? TmdError.fromJSON(refusal) : this.#strange(response);
  }

  async json<T>(method: string, path: string, options?: ApiRequest): Promise<T> {
    const response = await this.open(method, path, options);
    const answer = await readJson(response);
    if (!answer) throw this.#strange(response);
    return answer as T;
  }

  #strange({ statusCode }: IncomingMessage): StartError {
    return new StartError(`${this.#base} answered with status ${statusCode}, and not as tmd does.`);
  }

  #send(method: string, path: string, { query = {}, headers, body }: ApiRequest): Promise<IncomingMessage> {
    const url = new URL(this.#base + path);
    for (const [key, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(key, value);
    return new Promise((resolve, reject) => {
      const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, {
        method,
        agent: this.#agent,
        headers: { ...headers, authorization: `Bearer ${this.#token}` },
      });
      request.on('error', ({ message, code }: NodeJS.ErrnoException) =>
        reject(new StartError(`The connection to ${this.#base} failed: ${message || code}.`)),
      );
      request.on('response', (response) => {
        // A refusal can come before the body has been sent, and then the rest is of no use.
        response.once('close', () => request.writableFinished || request.destroy());
        resolve(response);
      });
      if (!body) return void request.end();
      body.pipe(request);
      body.once('error', (error) => {
        reject(error);
        request.destroy();
      });
    });
  }
}
