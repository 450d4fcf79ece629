import type { VNode } from 'preact';
import { BASE, type Fields, hasRole, pathOf, type StreamInfo } from '../lib/api.js';
import { type Holding, useAction } from '../lib/load.js';
import { useSession } from '../lib/session.js';
import { DAY_MS, MINUTE_MS } from '../lib/time.js';
import { Join } from '../shell/sign-in.js';
import { Button } from '../ui/controls.js';
import { Empty, Outcome } from '../ui/feedback.js';

const STEP_MS = 10 * MINUTE_MS;
const DEMO_DAYS = 14;
const PLACES = { greenhouse: { mean: 22, swing: 5 }, cellar: { mean: 13, swing: 1.2 } };

/** Made-up weather up to now: a daily wave, a slower one, and noise. */
function demoSamples({ mean, swing }: { mean: number; swing: number }, days: number): Fields[] {
  const now = Date.now();
  const round = (value: number): number => Math.round(value * 10) / 10;
  return Array.from({ length: (days * DAY_MS) / STEP_MS }, (_, index) => {
    const start_time = now - index * STEP_MS;
    const turn = (start_time / DAY_MS) * 2 * Math.PI;
    const wave = -Math.cos(turn - 0.8) * 0.7 + Math.sin(turn / 6.5) * 0.5 + (Math.random() - 0.5) * 0.5;
    return {
      start_time,
      fields: { temperature: round(mean + swing * wave), humidity: round(95 - 2 * mean - 2 * swing * wave) },
    };
  });
}

export function NoSamples({ stream }: { stream: StreamInfo }): VNode {
  const { client, me, server } = useSession();
  const action = useAction();
  async function logDemo(holding: Holding): Promise<void> {
    // Older samples would be refused by a short retention.
    const days = stream.retention ? 1 : DEMO_DAYS;
    const samples = Object.entries(PLACES).flatMap(([room, climate]) =>
      demoSamples(climate, days).map((sample) => ({ ...sample, tags: { room } })),
    );
    await client.stream(stream.name).add({ measurement: 'demo', samples }, holding);
  }
  const header = server.sign_in === 'name' ? `'X-Ucwid: probe'` : '"Authorization: Bearer $TOKEN"';
  return (
    <Empty icon="plot" title="No samples yet">
      <p>Try the plots with made-up readings from two rooms.</p>
      {hasRole(me, stream.access.write) ? (
        <Button kind="primary" disabled={action.isBusy} onClick={() => action.run(logDemo)}>
          Log demonstration samples
        </Button>
      ) : (
        <Join role={stream.access.write} to="log samples" />
      )}
      <Outcome action={action} />
      <p>Or send one of your own, and watch it arrive:</p>
      <pre>{`curl -H ${header} -d '{"fields": {"temp": 21.5}}' ${BASE}${pathOf(stream.name, 'entries').slice(1)}`}</pre>
    </Empty>
  );
}
