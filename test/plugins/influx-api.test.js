import { gzipSync } from 'node:zlib';
import { InfluxDB, Point } from '@influxdata/influxdb-client';
import t from 'tap';
import { startLinked } from '../helpers/linked.js';
import { countRecords, loggerConfig, loggerOf, startLogger } from '../helpers/logger.js';
import { until } from '../helpers/process.js';
import { ADMIN_TOKEN, startServer } from '../helpers/server.js';

const V1 = '/write?db=sensors';
const V2 = '/api/v2/write?bucket=sensors';
const NEW_YEAR = Date.parse('2026-01-01T00:00Z');

const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`;

function post(tmd, path, body, headers = {}) {
  return tmd.request('POST', path, { body, headers: { authorization: `Token ${ADMIN_TOKEN}`, ...headers } });
}

async function values(tmd) {
  return (await tmd.samples()).map(({ fields }) => fields.v);
}

for (const [setting, start] of [
  ['one process', startServer],
  ['a relay with linked storage', startLinked],
]) {
  const startOwn = async (t, stream, options) => loggerOf(await start(t, loggerConfig(stream), options));

  t.test(`${setting}: the official client writes unchanged`, async (t) => {
    const tmd = await startOwn(t);
    const writerOf = (token) =>
      new InfluxDB({ url: tmd.url, token }).getWriteApi('org', 'sensors', 'ns', {
        maxRetries: 0,
        writeFailed: () => {},
      });
    const writer = writerOf(ADMIN_TOKEN);
    writer.writePoint(
      new Point('my room')
        .tag('a,b', 'c=d e')
        .floatField('f', 1.5)
        .intField('i', -7)
        .uintField('u', '18446744073709551615')
        .booleanField('b', true)
        .stringField('s', 'a "b"\n\\')
        .timestamp('1769903999999999999'),
    );
    // So many make it use gzip, and several batches.
    for (let n = 0; n < 2500; n++)
      writer.writePoint(new Point('many').floatField('v', n).timestamp(new Date(NEW_YEAR + n)));
    await writer.close();
    t.strictSame(await tmd.samples('measurement=my room'), [
      {
        measurement: 'my room',
        tags: { 'a,b': 'c=d e' },
        fields: { b: true, f: 1.5, i: -7, s: 'a "b"\n\\', u: '18446744073709551615' },
        types: { i: 'integer', u: 'unsigned' },
        start_time: 1769903999999,
        time_ns: '1769903999999999999',
      },
    ]);
    t.same(await tmd.months(), { '2026-01': 2501 });
  });

  t.test(`${setting}: bad syntax names its line; v1 stores the valid lines and v2 nothing`, async (t) => {
    const tmd = await startOwn(t);
    const good = Array.from({ length: 12_000 }, (_, n) => `m v=1 ${NEW_YEAR + n}000000\n`).join('');
    const body = `${good}d,p=C:\\,h=a v=1`;
    t.match(await post(tmd, V2, body), {
      status: 400,
      body: { code: 'invalid', message: /^line 12001: The tag/ },
    });
    t.same(await tmd.months(), {});
    t.match(await post(tmd, V1, body), {
      status: 400,
      body: { error: /^partial write: line 12001: .* dropped=1$/ },
    });
    t.same(await tmd.months(), { '2026-01': 12_000 });
    t.equal((await post(tmd, V2, good.replaceAll('v=1', 'v=2'))).status, 204);
    t.match(await tmd.buckets(''), [{ count: 12_000, min: 2 }]);
  });

  t.test(`${setting}: gzip is taken, within the limit on the unpacked body`, async (t) => {
    const tmd = await startOwn(t);
    const gzip = { 'content-encoding': 'gzip' };
    const large = gzipSync(`m v=9\n${' '.repeat(25_000_000)}`);
    for (const path of [V1, V2]) {
      t.match(await post(tmd, path, gzipSync(`m v=1 ${NEW_YEAR}000000`), gzip), { status: 204, text: /^$/ });
      t.match(await post(tmd, path, large, gzip), { status: 413, text: /larger than 25000000 bytes/ });
      t.equal((await post(tmd, path, gzipSync('m v=9\n').subarray(0, -4), gzip)).status, 400);
    }
    t.same(await values(tmd), [1]);
  });

  t.test(`${setting}: probes, CREATE DATABASE and OpenAPI`, async (t) => {
    const tmd = await startOwn(t);
    for (const method of ['GET', 'HEAD']) {
      const { status, headers } = await tmd.request(method, '/ping');
      t.match([status, headers.get('x-influxdb-version')], [204, /^\d+\./]);
    }
    t.hasStrict(await tmd.get('/health'), { status: 'pass' });
    const form = { 'content-type': 'application/x-www-form-urlencoded' };
    const done = { results: [{ statement_id: 0 }] };
    t.same((await post(tmd, '/query', 'q=CREATE+DATABASE+%22sensors%22', form)).body, done);
    t.same(await tmd.get('/query?u=ada&q=create database sensors with duration 1d;'), done);
    t.match(await post(tmd, '/query?q=CREATE DATABASE other'), { status: 404, body: { error: /other/ } });
    t.match(await post(tmd, '/query?q=DROP DATABASE sensors'), {
      status: 400,
      body: { error: /only CREATE/ },
    });
    const { paths } = await tmd.get('/openapi.json');
    t.ok(paths['/write'].post && paths['/api/v2/write'].post && paths['/v1/streams/{stream}/write'].post);
  });
}

t.test('precisions', async (t) => {
  const tmd = await startLogger(t);
  const counts = { '': 1767225600n * 10n ** 9n, ns: 1767225600n * 10n ** 9n, ms: NEW_YEAR, s: 1767225600 };
  const cases = [
    [V1, { ...counts, n: counts.ns, u: NEW_YEAR * 1000, m: 29453760, h: 490896 }],
    [V2, { ...counts, us: NEW_YEAR * 1000 }],
  ].flatMap(([path, units]) =>
    Object.entries(units).map(([unit, count]) => [`${path}&precision=${unit}`, count]),
  );
  for (const [n, [path, count]] of cases.entries())
    t.equal((await post(tmd, path, `m,n=${n} v=1 ${count}`)).status, 204, path);
  t.same(
    (await tmd.samples()).map(({ start_time }) => start_time),
    cases.map(() => NEW_YEAR),
  );
  t.match(await post(tmd, `${V2}&precision=h`, 'm v=1 1'), { status: 400, text: /one of ns, us, ms, s/ });
  t.match(await post(tmd, V1, 'm v=1 1767225600'), { status: 400, text: /Set precision to s/ });
});

t.test('a batch sent twice makes no duplicates, and late points land in order', async (t) => {
  const tmd = await startLogger(t);
  for (const body of ['m v=2 1769904000000000000', 'm v=1 1769903999999999999']) {
    for (const path of [V1, V2]) t.equal((await post(tmd, path, body)).status, 204);
  }
  t.same(await values(tmd), [1, 2]);
  t.same(await tmd.months(), { '2026-01': 1, '2026-02': 1 });
  t.match((await tmd.get('/v1/streams/sensors/latest')).samples, [{ fields: { v: 2 } }]);
});

t.test('batches for a past day are merged, also after an earlier merge', async (t) => {
  const tmd = await startLogger(t);
  for (const batches of [
    [1, 2],
    [3, 4],
  ]) {
    for (const v of batches) await post(tmd, `${V1}&precision=ms`, `m v=${v} ${NEW_YEAR + v}`);
    await until(async () => (await countRecords(tmd, 'c/')) === 1);
  }
  t.same(await values(tmd), [1, 2, 3, 4]);
});

t.test('of a point past retention and a fresh one, the fresh one is stored', async (t) => {
  const tmd = await startLogger(t, { retention: '7d' }, { clock: () => NEW_YEAR });
  const body = (v) => `m v=0 1700000000000000000\nm,v=${v} v=${v}`;
  t.match(await post(tmd, V1, body(1)), {
    status: 400,
    body: { error: /partial write: line 1: .*retention/ },
  });
  t.match(await post(tmd, V2, body(2)), {
    status: 422,
    body: { code: 'unprocessable entity', message: /line 1/ },
  });
  t.same((await values(tmd)).sort(), [1, 2]);
  t.match(await tmd.samples(), [{ start_time: NEW_YEAR }, { start_time: NEW_YEAR }]);
});

t.test('every way to give a token or a name, none of which reaches the log or an answer', async (t) => {
  const config = { ...loggerConfig(), server: { log_level: 'debug' } };
  config.streams.locked = { agenda: 'data-logger', access: { write: 'admin' } };
  const tmd = await startServer(t, config);
  const answers = [];
  async function status(path, authorization) {
    const answer = await tmd.request('POST', path, {
      body: 'm v=1',
      headers: authorization && { authorization },
    });
    answers.push(answer.text);
    return answer.status;
  }
  const [v1, v2] = [V1, V2].map((path) => path.replace('sensors', 'locked'));
  for (const [token, expected] of [
    [ADMIN_TOKEN, 204],
    ['a-wrong-token', 401],
  ]) {
    for (const way of [
      [v1, basic(`anyone:${token}`)],
      [`${v1}&u=anyone&p=${token}`],
      [`${v1}&p=${token}`],
      [v1, `Token anyone:${token}`],
      [v2, `Token ${token}`],
      [v2, `Bearer ${token}`],
    ])
      t.equal(await status(...way), expected, way.join(' '));
  }
  t.equal(await status(v2, ADMIN_TOKEN), 401, 'no scheme');
  t.same([await status(V1), await status(`${v1}&u=ada`)], [401, 403]);
  for (const way of [[`${V1}&u=ada`], [V1, basic('bob:')], [V2, 'Token cy:']])
    t.equal(await status(...way), 204);
  const { changes } = await tmd.get('/v1/streams/sensors/changes?since=0');
  t.same(
    changes.map(({ entry }) => entry.ucwid),
    ['ada', 'bob', 'cy'],
  );
  t.notMatch([...tmd.logs, ...answers].join(), new RegExp(`${ADMIN_TOKEN}|a-wrong-token`));
});

t.test('the stream is named before the slash, and must be a logger', async (t) => {
  const config = loggerConfig();
  config.streams.lobby = { agenda: 'chat-log' };
  const tmd = await startServer(t, config);
  t.equal((await post(tmd, `${V2}/autogen&org=x&orgID=1`, 'm v=1')).status, 204);
  t.equal(
    (await post(tmd, `${V1}&rp=x&consistency=all`, '{ v=1', { 'content-type': 'application/json' })).status,
    204,
  );
  t.match(await post(tmd, '/write', 'm v=1'), { status: 400, body: { error: /^db: is required/ } });
  t.match(await post(tmd, '/write?db=lobby', 'm v=1'), { status: 404, body: { error: /chat-log/ } });
  t.match(await post(tmd, `${V2}2`, 'm v=1'), { status: 404, body: { code: 'not found' } });
});

t.test('a throttled writer is told to try again: 503 on v1 and 429 on v2', async (t) => {
  const plugins = { relay: { rate_limit: { per_second: 0.001, burst: 1 } } };
  const tmd = await startServer(t, { ...loggerConfig(), plugins });
  const answers = [await post(tmd, V1, ''), await post(tmd, V1, ''), await post(tmd, V2, '')];
  t.same(
    answers.map(({ status, headers }) => [status, headers.get('retry-after')]),
    [
      [204, null],
      [503, '1'],
      [429, '1'],
    ],
  );
});

t.test('while storage is away, a write is 503', async (t) => {
  const tmd = await startLinked(t, loggerConfig());
  await tmd.storage.close();
  t.match(await post(tmd, V1, 'm v=1'), { status: 503, body: { error: String } });
  t.match(await post(tmd, V2, 'm v=1'), { status: 503, body: { code: 'unavailable' } });
});
