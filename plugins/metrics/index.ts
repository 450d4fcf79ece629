import { collectDefaultMetrics, Counter, exponentialBuckets, Gauge, Histogram, Registry } from 'prom-client';
import {
  credentialsOf,
  definePlugin,
  isLoopback,
  type MetricName,
  type Reading,
  isSameSecret,
  TmdError,
} from '../../core/index.js';

function rowsOf({ label }: MetricName, reading: Reading): [Record<string, string>, number][] {
  if (typeof reading === 'number') return [[{}, reading]];
  return Object.entries(reading).map(([value, number]) => [{ [label!]: value }, number]);
}

export default definePlugin({
  name: 'metrics',
  summary: 'Serves Prometheus metrics at `/metrics`.',
  schema: {
    type: 'object',
    properties: {
      token: {
        type: 'string',
        minLength: 1,
        description: 'Lets a scraper on another machine read them, as the admin token does.',
      },
    },
  },
  provides: ['metrics'],
  setup({ app, config, settings, provide }) {
    const registry = new Registry();
    const base = ({
      name,
      help,
      label,
    }: MetricName): { name: string; help: string; labelNames: string[]; registers: Registry[] } => ({
      name: `tmd_${name}`,
      help,
      labelNames: label ? [label] : [],
      registers: [registry],
    });
    provide('metrics', {
      gauge(metric, read) {
        new Gauge({
          ...base(metric),
          collect() {
            this.reset();
            for (const [labels, value] of rowsOf(metric, read())) this.set(labels, value);
          },
        });
      },
      counter(metric, read) {
        new Counter({
          ...base(metric),
          collect() {
            this.reset();
            for (const [labels, value] of rowsOf(metric, read())) this.inc(labels, value);
          },
        });
      },
      timer(metric) {
        const histogram = new Histogram({ ...base(metric), buckets: exponentialBuckets(0.00025, 2, 15) });
        return (seconds) => histogram.observe(seconds);
      },
    });

    const tokens = [settings.admin_token, config.token ?? settings.admin_token];
    let watchesProcess = false;
    app.get('/metrics', async (request, reply) => {
      const { token = '' } = credentialsOf(request);
      const isForwarded = request.headers['x-forwarded-for'] ?? request.headers.forwarded;
      const isLocal = isLoopback(request.socket.remoteAddress ?? '') && !isForwarded;
      if (!isLocal && !tokens.some((known) => isSameSecret(token, known))) {
        throw new TmdError('UNAUTHORIZED', 'From another machine, send metrics.token or the admin token.');
      }
      // Watching the event loop wakes it all the time, so that begins with the first scrape.
      if (!watchesProcess) collectDefaultMetrics({ register: registry });
      watchesProcess = true;
      return reply.type(registry.contentType).send(await registry.metrics());
    });
  },
});
