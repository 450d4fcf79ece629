import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { CHAT, type Entry, type StreamInfo } from '../lib/api.js';
import { useLoad } from '../lib/load.js';
import { amend, go, href, type Route } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { filledIn, nameOf, plural, textOf } from '../lib/text.js';
import { dateAt, format } from '../lib/time.js';
import { Button } from '../ui/controls.js';
import { Await, Badge, Empty } from '../ui/feedback.js';
import { FieldList, Page } from '../ui/page.js';
import { dayHref } from './kinds.js';

const PAGE_SIZE = 30;

interface Hit {
  stream: string;
  entry: Entry;
  highlights: { field: string; start: number; end: number }[];
}

interface Result {
  total: number;
  hits: Hit[];
  next: string | null;
}

function marked({ highlights }: Hit, field: string, text: string): ComponentChildren {
  const parts: ComponentChildren[] = [];
  let reached = 0;
  for (const { start, end } of highlights
    .filter((range) => range.field === field)
    .sort((a, b) => a.start - b.start)) {
    if (end <= reached) continue;
    parts.push(text.slice(reached, start), <mark>{text.slice(Math.max(start, reached), end)}</mark>);
    reached = end;
  }
  return [...parts, text.slice(reached)];
}

function HitRow({ hit, stream }: { hit: Hit; stream: StreamInfo | undefined }): VNode {
  const { id, ucwid, start_time, data } = hit.entry;
  const zone = stream?.time_zone ?? 'UTC';
  const date = dateAt(start_time, zone);
  const isTextAlone = stream?.agenda === CHAT && hit.highlights.every(({ field }) => field === 'text');
  return (
    <li>
      <a
        class="hit"
        href={stream ? dayHref(stream, date, id) : href(['streams', hit.stream], { date, entry: id })}
      >
        <div class="row wrap">
          <strong>{nameOf(ucwid)}</strong>
          <Badge>{hit.stream}</Badge>
          <small>{format(start_time, 'moment', zone)}</small>
        </div>
        {isTextAlone ? (
          <p class="text" dir="auto">
            {marked(hit, 'text', textOf(data.text))}
          </p>
        ) : (
          <FieldList fields={data} show={(field, text) => marked(hit, field, text)} />
        )}
      </a>
    </li>
  );
}

interface Props {
  streams: StreamInfo[];
  query: Route['query'];
}

function Results({ streams, query: { q, stream, order, cursor } }: Props): VNode {
  const { client } = useSession();
  const query = { q, stream, order, cursor, limit: PAGE_SIZE };
  const loaded = useLoad(() => client.request<Result>('GET', '/v1/search', { query }), [query]);
  return (
    <Await loaded={loaded}>
      {({ total, hits, next }) =>
        total === 0 ? (
          <Empty icon="search" title="Nothing found">
            <p>Try fewer words, or end one with * to match its beginning.</p>
          </Empty>
        ) : (
          <>
            <p class="muted" role="status">
              {plural(total, 'result')}
            </p>
            <ol class="card rows">
              {hits.map((hit) => (
                <HitRow hit={hit} stream={streams.find(({ name }) => name === hit.stream)} />
              ))}
            </ol>
            <div class="row">
              {cursor && <Button onClick={() => amend({ cursor: undefined })}>First results</Button>}
              {next && <Button onClick={() => amend({ cursor: next })}>More results</Button>}
            </div>
          </>
        )
      }
    </Await>
  );
}

export function Search({ streams, query }: Props): VNode {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => {
    input.current!.value = query.q ?? '';
    if (!query.q) input.current!.focus();
  }, [query.q]);
  const search = (form: HTMLFormElement): void => go(href(['search'], filledIn(form)));
  return (
    <Page title="Search">
      <form
        class="search-form"
        role="search"
        onSubmit={(event) => {
          event.preventDefault();
          search(event.currentTarget);
        }}
      >
        <input
          ref={input}
          name="q"
          type="search"
          aria-label="Words to find"
          placeholder="Words to find"
          maxLength={1000}
        />
        <select
          name="stream"
          aria-label="Stream"
          value={query.stream ?? ''}
          onChange={(event) => search(event.currentTarget.form!)}
        >
          <option value="">All streams</option>
          {streams.map(({ name }) => (
            <option key={name}>{name}</option>
          ))}
        </select>
        <select
          name="order"
          aria-label="Order"
          value={query.order ?? ''}
          onChange={(event) => search(event.currentTarget.form!)}
        >
          <option value="">Best match</option>
          <option value="newest">Newest first</option>
          <option value="oldest">Oldest first</option>
        </select>
        <Button kind="primary">Search</Button>
      </form>
      {query.q ? (
        <Results streams={streams} query={query} />
      ) : (
        <Empty icon="search" title="Search everything that is published">
          <p>
            Type words, <code>"a phrase"</code>, a <code>prefix*</code>, or <code>-word</code> to leave one
            out.
          </p>
        </Empty>
      )}
    </Page>
  );
}
