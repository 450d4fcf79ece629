import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Presence } from '../lib/api.js';
import { useSession } from '../lib/session.js';
import { nameOf } from '../lib/text.js';
import { Avatar } from '../ui/page.js';

const FACES = 4;

export function Present({ stream }: { stream: string }): VNode {
  const { client, status } = useSession();
  const [presence, setPresence] = useState<Presence>();
  useEffect(() => {
    const subscription = client.presence(stream, setPresence, { onError: () => setPresence(undefined) });
    return () => subscription.close();
  }, [client, stream]);
  if (!presence || status !== 'online') return <span />;
  const { present, count } = presence;
  if (count === 0) return <small>Nobody has joined</small>;
  return (
    <details class="present">
      <summary>
        <span class="faces">
          {present.slice(0, FACES).map((ucwid) => (
            <Avatar key={ucwid} ucwid={ucwid} />
          ))}
        </span>
        <small>{count.toLocaleString()} here</small>
      </summary>
      <ul class="card" aria-label="Who is here" tabIndex={0}>
        {present.map((ucwid) => (
          <li key={ucwid} class="clipped">
            {nameOf(ucwid)}
          </li>
        ))}
      </ul>
    </details>
  );
}
