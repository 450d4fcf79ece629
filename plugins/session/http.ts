import { type Checker, invalidSession, MAX_ANSWER_BYTES, readAnswer, sessionCheck } from './checker.js';
import type { SessionConfig } from './config.js';
import { fetchJson } from './fetch-json.js';

export function httpChecker({ url, headers }: SessionConfig): Checker {
  const sent = new Headers(headers);
  sent.set('content-type', 'application/json');
  return {
    authority: [url, headers],
    async check(secret, ucwid, signal) {
      const body = JSON.stringify(sessionCheck(ucwid, secret));
      const answer = await fetchJson(url!, { method: 'POST', headers: sent, body, signal }, MAX_ANSWER_BYTES);
      if (typeof answer !== 'number') return readAnswer(answer, ucwid);
      if (answer === 401 || answer === 403) throw invalidSession();
      throw new Error(`it answered with the status ${answer}`);
    },
  };
}
