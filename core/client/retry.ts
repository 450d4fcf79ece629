import { TmdError } from '../errors.js';
import type { Settings } from './settings.js';

export function isTransient({ code }: TmdError): boolean {
  return code === 'UNAVAILABLE' || code === 'RATE_LIMITED';
}

/** Milliseconds to wait after so many earlier failures. The jitter keeps clients from returning all at once. */
export function backoff(settings: Settings, failures: number, error?: TmdError): number {
  const asked = error?.details.retry_after_ms;
  if (typeof asked === 'number') return asked;
  const ceiling = Math.min(settings.maxBackoffMs, settings.minBackoffMs * 2 ** failures);
  return (ceiling * (1 + Math.random())) / 2;
}

export function closedError(): TmdError {
  return new TmdError('UNAVAILABLE', 'The client has been closed.');
}

/** Settles as `work` does, unless the signal comes first. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
