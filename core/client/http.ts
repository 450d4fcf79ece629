import { ERROR_STATUS, type ErrorBody, type ErrorCode, messageOf, TmdError } from '../errors.js';
import { isObject } from '../protocol.js';
import type { Link, LinkUser } from './link.js';
import { encode } from './outbox.js';
import { abortable, backoff, isTransient } from './retry.js';
import { readLimit, type Timer } from './settings.js';
import { parseObject } from './socket.js';
import type { RequestOptions } from './types.js';

type Init = Omit<RequestInit, 'headers'> & { headers: Headers; signal: AbortSignal };

/** One step of a path. URLs resolve dots even when they are escaped, which would lead to another route. */
export function segment(name: string): string {
  if (/^\.{0,2}$/.test(name)) throw new TmdError('INVALID', `"${name}" cannot be used as a name in a URL.`);
  return encodeURIComponent(name);
}

function withQuery(url: string, query: RequestOptions['query'] = {}): string {
  const full = new URL(url);
  for (const [name, value] of Object.entries(query))
    if (value != null) full.searchParams.set(name, String(value));
  return full.href;
}

function contentOf({ body, headers: given }: RequestOptions): Pick<Init, 'body' | 'headers'> {
  const headers = new Headers(given);
  const isBytes = body instanceof Blob || body instanceof ArrayBuffer || ArrayBuffer.isView(body);
  if (body === undefined || typeof body === 'string' || isBytes)
    return { headers, body: body as Init['body'] };
  if (!headers.has('content-type')) headers.set('content-type', 'application/json');
  return { headers, body: encode(body) };
}

/** An answer that is not in the server's form comes from a proxy, or from another kind of server. */
function refusalOf(status: number, text: string): TmdError {
  const error = parseObject(text)?.error;
  if (isObject(error) && typeof error.code === 'string') return TmdError.fromJSON(error as ErrorBody);
  const known = (Object.keys(ERROR_STATUS) as ErrorCode[]).find((code) => ERROR_STATUS[code] === status);
  const code = known ?? (status > 500 ? 'UNAVAILABLE' : 'INVALID');
  return new TmdError(code, `The answer had HTTP status ${status}. Check the URL and any proxy.`);
}

async function pause(ms: number, signal: AbortSignal): Promise<void> {
  let timer: Timer | undefined;
  await abortable(new Promise((resolve) => (timer = setTimeout(resolve, ms))), signal).finally(() =>
    clearTimeout(timer),
  );
}

/** HTTP requests with the link's credentials. Only a `GET` is repeated after a passing failure. */
export class Http implements LinkUser {
  readonly #underWay = new Set<AbortController>();

  constructor(private readonly link: Link) {}

  resume(): void {}

  stop(error: TmdError): void {
    for (const controller of this.#underWay) controller.abort(error);
  }

  async request<Result>(method: string, path: string, options: RequestOptions = {}): Promise<Result> {
    const { link } = this;
    if (link.status === 'closed') throw link.error;
    // Anything else could change the host, which would then get the credentials.
    if (!path.startsWith('/'))
      throw new TmdError('INVALID', 'path: must begin with "/", as in "/v1/streams".');
    const url = withQuery(link.settings.base + path, options.query);
    const timeoutMs = readLimit('timeoutMs', options.timeoutMs ?? link.settings.timeoutMs);
    const controller = new AbortController();
    const { signal } = controller;
    const init: Init = { ...contentOf(options), method: method.toUpperCase(), redirect: 'manual', signal };
    options.signal?.throwIfAborted();

    let last: TmdError | undefined;
    const expire = (): void => {
      const message = `No answer within ${timeoutMs} ms (timeoutMs). ${last?.message ?? ''}`;
      controller.abort(new TmdError('UNAVAILABLE', message.trim()));
    };
    const cancel = (): void => controller.abort(options.signal!.reason);
    const deadline = setTimeout(expire, timeoutMs);
    options.signal?.addEventListener('abort', cancel);
    this.#underWay.add(controller);
    try {
      for (let failures = 0, wasRenewed = false; ; failures++) {
        try {
          return (await abortable(this.#attempt(url, init), signal)) as Result;
        } catch (error) {
          if (signal.aborted || !TmdError.is(error)) throw error;
          last = error;
        }
        if (link.mayCure(last) && !wasRenewed) {
          wasRenewed = true;
          await abortable(link.credentials.renew(), signal);
        } else if (init.method === 'GET' && isTransient(last)) {
          await pause(backoff(link.settings, failures, last), signal);
        } else {
          throw last;
        }
      }
    } finally {
      clearTimeout(deadline);
      options.signal?.removeEventListener('abort', cancel);
      this.#underWay.delete(controller);
    }
  }

  async #attempt(url: string, init: Init): Promise<unknown> {
    const { link } = this;
    await link.credentials.load();
    // Otherwise the socket and this request could each be given a guest identity of their own.
    if (link.credentials.needsGuest) await link.ready();
    const headers = new Headers(link.credentials.headers());
    init.headers.forEach((value, name) => headers.set(name, value));
    const request = new Request(url, { ...init, headers, signal: null });
    let response: Response, text: string;
    try {
      response = await fetch(request, { signal: init.signal });
      text = await response.text();
    } catch (error) {
      const why = messageOf((error as Error).cause ?? error);
      throw new TmdError('UNAVAILABLE', `No answer from ${link.settings.base}: ${why}`);
    }
    const isJson = text !== '' && /^application\/json/.test(response.headers.get('content-type') ?? '');
    link.adopt(response.headers.get('x-guest-token'));
    if (!response.ok) throw refusalOf(response.status, text);
    const result: unknown = isJson ? JSON.parse(text) : text;
    if (isObject(result)) link.adopt(result.guest_token);
    return result;
  }
}
