import { useEffect, useState } from 'preact/hooks';

/** A view's address. It lives in the fragment, which browsers never send to a server. */
export interface Route {
  steps: string[];
  query: Record<string, string | undefined>;
}

type Query = Record<string, string | number | undefined>;

export function href(steps: string[], query: Query = {}): string {
  const given = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, `${value}`]],
  );
  const search = new URLSearchParams(given).toString();
  return `#/${steps.map(encodeURIComponent).join('/')}${search && `?${search}`}`;
}

export function currentRoute(): Route {
  const [path = '', ...search] = location.hash.slice(1).split('?');
  const query = Object.fromEntries(new URLSearchParams(search.join('?')));
  try {
    return { steps: path.split('/').filter(Boolean).map(decodeURIComponent), query };
  } catch {
    return { steps: [path], query };
  }
}

export function go(address: string): void {
  location.hash = address;
}

/** Changes some of the query and stays in the view. `replace` leaves no step in the history. */
export function amend(changes: Query, how: 'push' | 'replace' = 'push'): void {
  const { steps, query } = currentRoute();
  const address = href(steps, { ...query, ...changes });
  if (how === 'push') go(address);
  else location.replace(address);
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = (): void => setRoute(currentRoute());
    update();
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return route;
}

export function useTitle(title: string): void {
  useEffect(() => void (document.title = `${title} · tmd`), [title]);
}

/** A time from an address, which anyone may have edited. */
export function timeIn(text: string | undefined): number | undefined {
  return text && /^-?\d{1,14}$/.test(text) ? Number(text) : undefined;
}
