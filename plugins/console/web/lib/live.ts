import { useEffect, useRef } from 'preact/hooks';
import type { Change, Fields, Stream, Subscription } from './api.js';
import { useSession } from './session.js';

/**
 * Calls `onChange` with each change, and without one whenever changes may have gone unseen: once the subscription
 * stands, and when it ends. If it is refused, so is the load that this prompts, which then shows the reason.
 * Returns the function that stops it.
 */
export function watchChanges<Data extends Fields>(
  stream: Stream<Data>,
  onChange: (change?: Change<Data>) => void,
): () => void {
  let subscription: Subscription;
  function subscribe(): void {
    subscription = stream.subscribe(onChange, {
      onError: ({ code }) => (code === 'HISTORY_GONE' ? subscribe() : onChange()),
    });
    subscription.ready.then(
      () => onChange(),
      () => {},
    );
  }
  subscribe();
  return () => subscription.close();
}

function useNudge(watch: (nudge: () => void) => () => void, stream: string, onChange: () => void): void {
  const { client, reconnects } = useSession();
  const latest = useRef(onChange);
  latest.current = onChange;
  useEffect(() => watch(() => latest.current()), [client, reconnects, stream]);
}

export function useChanges(stream: string, onChange: () => void): void {
  const { client } = useSession();
  useNudge((nudge) => watchChanges(client.stream(stream), nudge), stream, onChange);
}

/** Unlike changes, these also tell of new slots and of other people's proposals. */
export function useMonthUpdates(stream: string, onChange: () => void): void {
  const topic = useSession().client.topic('month-update-available', stream);
  function watch(nudge: () => void): () => void {
    const subscription = topic.subscribe(nudge, { recent: false, onError: nudge });
    subscription.ready.then(nudge, () => {});
    return () => subscription.close();
  }
  useNudge(watch, stream, onChange);
}

/** For what sends no event. It rests while the tab is hidden. */
export function usePolling(reload: () => void, everyMs: number): void {
  const latest = useRef(reload);
  latest.current = reload;
  useEffect(() => {
    const timer = setInterval(() => document.hidden || latest.current(), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
}
