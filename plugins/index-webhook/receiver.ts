import http from 'node:http';
import https from 'node:https';
import { durationMs, type Fields, TmdError, VERSION } from '../../core/index.js';
import type { WebhookConfig } from './config.js';
import { keyOf, signedHeaders } from './signature.js';

/** An answer's body is read only so that the connection can be used again. */
const MAX_ANSWER_BYTES = 65_536;
/** These are about the receiver or its address, and not about one change. */
const AWAY = new Set([401, 403, 404, 408, 429, 502, 503, 504]);

function failureOf(status: number): Error {
  const answered = `The webhook's receiver answered ${status}`;
  if (status >= 300 && status < 400)
    return new TmdError(
      'UNAVAILABLE',
      `${answered}. Redirects are not followed: set url to the final address.`,
    );
  if (AWAY.has(status)) return new TmdError('UNAVAILABLE', `${answered}.`);
  return status < 500 ? new TmdError('INVALID', `${answered}.`) : new Error(`${answered}.`);
}

/** The far end of a webhook. Its errors quote neither the URL nor the answer, which could both hold secrets. */
export class Receiver {
  readonly #url: URL;
  readonly #key: Buffer;
  readonly #transport: typeof http | typeof https;
  readonly #agent: http.Agent;

  constructor(private readonly config: WebhookConfig) {
    this.#url = new URL(config.url);
    this.#key = keyOf(config.secret)!;
    this.#transport = this.#url.protocol === 'https:' ? https : http;
    // An idle connection is given up before the 5 s after which many servers close it.
    this.#agent = new this.#transport.Agent({ keepAlive: true, timeout: 4000 });
  }

  async post(id: string, event: Fields, signal: AbortSignal): Promise<void> {
    const body = JSON.stringify(event);
    const headers = {
      'user-agent': `time-managed-data/${VERSION}`,
      ...this.config.headers,
      'content-type': 'application/json',
      // Receivers hold this against their own clocks, so it is the real time of each attempt.
      ...signedHeaders(this.#key, id, Math.floor(Date.now() / 1000), body),
    };
    const status = await this.#exchange(headers, body, signal);
    if (status < 200 || status >= 300) throw failureOf(status);
  }

  close(): void {
    this.#agent.destroy();
  }

  /** Resolves to the status, whatever becomes of the body behind it. */
  #exchange(headers: Record<string, string>, body: string, signal: AbortSignal): Promise<number> {
    const { timeout } = this.config;
    return new Promise((resolve, reject) => {
      const request = this.#transport.request(this.#url, {
        method: 'POST',
        headers,
        agent: this.#agent,
        signal,
      });
      let status: number | undefined;
      let trouble: string | undefined;
      const late = setTimeout(() => {
        trouble ??= `has not answered in ${timeout}`;
        request.destroy();
      }, durationMs(timeout));
      request.on('response', (response) => {
        let size = 0;
        status = response.statusCode;
        response.on(
          'data',
          (chunk: Buffer) => (size += chunk.length) > MAX_ANSWER_BYTES && request.destroy(),
        );
      });
      request.on('error', ({ code, name }: NodeJS.ErrnoException) => {
        trouble ??= `cannot be reached (${code ?? name})`;
      });
      request.on('close', () => {
        clearTimeout(late);
        if (status !== undefined) resolve(status);
        else reject(new TmdError('UNAVAILABLE', `The webhook's receiver ${trouble ?? 'has hung up'}.`));
      });
      request.end(body);
    });
  }
}
