import { useEffect, useRef } from 'preact/hooks';
import type { Subscription } from './api.js';
import { useSession } from './session.js';

/** Calls `onChange` on each message, and once the subscription stands, for what happened before that. */
function useNudge(
  subscribe: (nudge: () => void) => Subscription,
  stream: string,
  onChange: () => void,
): void {
  const { client, reconnects } = useSession();
  const latest = useRef(onChange);
  latest.current = onChange;
  useEffect(() => {
    const nudge = (): void => latest.current();
    const subscription = subscribe(nudge);
    subscription.ready.then(nudge, () => {});
    return () => subscription.close();
  }, [client, reconnects, stream]);
}

/** If a subscription is refused, so is the load that it prompts, which then shows the reason. */
export function useChanges(stream: string, onChange: () => void): void {
  const { client } = useSession();
  useNudge((nudge) => client.stream(stream).subscribe(nudge, { onError: nudge }), stream, onChange);
}

/** Unlike changes, these also tell of new slots and of other people's proposals. */
export function useMonthUpdates(stream: string, onChange: () => void): void {
  const topic = useSession().client.topic('month-update-available', stream);
  useNudge((nudge) => topic.subscribe(nudge, { recent: false, onError: nudge }), stream, onChange);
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
