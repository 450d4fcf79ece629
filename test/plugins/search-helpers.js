import { caughtUp, QUICK } from '../helpers/publishers.js';
import { ADMIN, startServer } from '../helpers/server.js';

export const PLUGINS = { publishers: QUICK, relay: { rate_limit: false } };

export function startSearch(t, config = {}) {
  return startServer(t, { ...config, plugins: { ...PLUGINS, ...config.plugins } });
}

/** Imports rows, or bare texts, and waits until they can be found. */
export async function fill(tmd, stream, rows) {
  const time = '2027-03-01T12:00Z';
  const lines = rows.map((row) =>
    JSON.stringify({ user: 'ada', time, ...(typeof row === 'string' ? { text: row } : row) }),
  );
  const { body, text } = await tmd.request('POST', `/v1/streams/${stream}/import`, {
    as: ADMIN,
    body: lines.join('\n'),
  });
  if (body.imported !== rows.length) throw new Error(text);
  await caughtUp(tmd);
}

/** `query` is the parameters, or just `q`. */
export function ask(tmd, query, as = undefined) {
  const parameters = new URLSearchParams(typeof query === 'string' ? { q: query } : query);
  return tmd.request('GET', `/v1/search?${parameters}`, { as });
}

export async function search(tmd, query, as = undefined) {
  const { status, text, body } = await ask(tmd, query, as);
  if (status !== 200) throw new Error(`${JSON.stringify(query)}: ${status} ${text}`);
  return body;
}

export const textsOf = ({ hits }) => hits.map(({ entry }) => entry.data.text);

export async function found(tmd, query, as = undefined) {
  return textsOf(await search(tmd, query, as));
}

/** The texts of each page. `between` runs after every page. */
export async function pagesOf(tmd, query, between = () => {}) {
  const pages = [];
  for (let cursor = ''; cursor !== null; await between()) {
    const page = await search(tmd, { ...query, cursor });
    pages.push(textsOf(page));
    cursor = page.next;
  }
  return pages;
}
