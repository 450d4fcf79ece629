import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync, symlinkSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import Fastify from 'fastify';
import { createJiti } from 'jiti';
import t from 'tap';
import { fastifyTmd, VERSION } from 'time-managed-data';
import { startLinked } from '../helpers/linked.js';
import { projectWith, startProcess } from '../helpers/process.js';
import { accessTo, ADMIN, startServer, tempFolder } from '../helpers/server.js';
import { JWT_MODE } from '../helpers/tokens.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const BROWSER = { headers: { accept: 'text/html,*/*;q=0.8' } };
const ABOUT = { name: 'time-managed-data', version: VERSION };

const filesOf = (page, base) =>
  [...page.matchAll(/(?:href|src)="(.+?)"/g)].map(([, to]) => new URL(to, base));

for (const preset of ['all-in-one', 'relay-only']) {
  t.test(`${preset}: "/" is a page for browsers, JSON for programs, and the WebSocket`, async (t) => {
    const tmd = await startServer(t, { preset });
    const { headers } = await tmd.request('GET', '/', BROWSER);
    t.match(headers.get('content-type'), /^text\/html/);
    t.match(headers.get('vary'), /Accept/);
    t.match(
      headers.get('content-security-policy'),
      /^default-src 'none'; script-src 'self'; style-src 'self';/,
    );
    t.same(await tmd.get('/'), ABOUT);
    t.hasStrict(await (await tmd.connect('ada')).pub('typing', 'lobby', {}), { state: 'OK' });
  });
}

t.test('the first load comes from the server alone, in under 150 kB, and is not sent twice', async (t) => {
  const tmd = await startServer(t);
  const { text } = await tmd.request('GET', '/', BROWSER);
  const files = filesOf(text, tmd.url);
  t.equal(files.length, 3);
  let bytes = text.length;
  for (const file of files) {
    t.equal(file.origin, tmd.url);
    const [response] = await once(get(file, { headers: { 'accept-encoding': 'gzip' } }), 'response');
    t.equal(response.statusCode, 200);
    bytes += (await buffer(response)).length;
    const ask = (headers) => tmd.request('GET', file.pathname, { headers });
    t.equal((await ask({ 'if-none-match': response.headers.etag })).status, 304);
    const plain = await ask({ 'accept-encoding': 'gzip;q=0' });
    t.equal(plain.headers.get('content-encoding'), null);
    t.equal(plain.text, (await ask()).text);
  }
  t.ok(bytes < 150_000, `${bytes} bytes`);
});

t.test('switched off, it leaves "/" to the WebSocket', async (t) => {
  const tmd = await startServer(t, { plugins: { console: false } });
  t.same((await tmd.request('GET', '/', BROWSER)).body, ABOUT);
  t.equal((await tmd.request('GET', '/console/app.js')).status, 404);
  t.hasStrict(await (await tmd.connect('ada')).pub('typing', 'lobby', {}), { state: 'OK' });
});

t.test('under a path prefix, with or without its last slash', async (t) => {
  const app = Fastify({ forceCloseConnections: true });
  t.teardown(() => app.close());
  await app.register(fastifyTmd, { prefix: '/a/tmd', config: { data_dir: tempFolder() } });
  const base = `${await app.listen({ host: '127.0.0.1', port: 0 })}/a/tmd`;
  for (const url of [base, `${base}/`]) {
    const page = await fetch(url, BROWSER);
    t.equal(page.url, `${base}/`);
    for (const file of filesOf(await page.text(), page.url)) t.equal((await fetch(file)).status, 200);
    t.hasStrict(await (await accessTo(t, url).connect('ada')).pub('typing', 'lobby', {}), { state: 'OK' });
  }
});

t.test('a server whose console has not been bundled starts, and says what to do', async (t) => {
  const copy = tempFolder();
  const filter = (path) => path !== join(ROOT, 'dist/plugins/console/web') && !path.endsWith('.d.ts');
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true, filter });
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  const tmd = await startProcess(t, projectWith(), { cli: join(copy, 'dist/core/cli/main.js') });
  t.match(await tmd.request('GET', '/', BROWSER), { status: 503, text: /npm run build/ });
  t.match(await tmd.add('lobby', { text: 'still here' }), { seq: 1 });
});

t.test('/v1/server says how to sign in, and what topics are called', async (t) => {
  t.same(await (await startServer(t)).get('/v1/server'), { version: VERSION, sign_in: 'name', topics: {} });
  const topics = { changes: 'news' };
  const closed = await startServer(t, { plugins: { session: JWT_MODE, relay: { topics } } });
  t.same(await closed.get('/v1/server'), { version: VERSION, sign_in: 'token', topics });
});

t.test('/v1/status gives admins the plugins, agendas and connections', async (t) => {
  const tmd = await startServer(
    t,
    { plugins: { 'meeting-claims': false } },
    { clock: () => 1_800_000_000_000 },
  );
  await Promise.all([tmd.connect('ada'), tmd.connect()]);
  const { started, connections, plugins, agendas } = await tmd.get('/v1/status', ADMIN);
  t.same([started, connections], [1_800_000_000_000, 2]);
  t.same(
    agendas.map(({ name }) => name),
    ['chat-log', 'data-logger'],
  );
  t.match(
    plugins.find(({ name }) => name === 'console'),
    { summary: /web console/ },
  );
  t.same(
    [...new Set(plugins.flatMap(Object.keys))],
    ['name', 'summary'],
    'no options, which may hold secrets',
  );
  t.equal((await tmd.request('GET', '/v1/status', { as: 'ada' })).status, 403);
  t.equal((await tmd.request('GET', '/v1/status')).status, 401);
});

t.test('through a relay, a preview is the month that saving would make, and changes nothing', async (t) => {
  const tmd = await startLinked(t, { streams: { desk: { agenda: 'chat-log', time_zone: 'Europe/Berlin' } } });
  const month = '/v1/streams/desk/months/2027-03';
  const preview = (body, as = ADMIN) => tmd.request('POST', `${month}/preview`, { as, body });
  const openings = ({ days }) => days.flatMap(({ slots }) => slots.map(({ start_time }) => start_time));
  const slot = { label: 'sundays', from: '2027-03-20', days: ['sun'], opens: '09:00', closes: '10:00' };

  const { body } = await preview({ slots: [slot] });
  t.same(openings(body), [Date.parse('2027-03-21T08:00Z'), Date.parse('2027-03-28T07:00Z')]);
  t.same(openings(await tmd.get(month)), []);
  await tmd.request('PUT', '/v1/streams/desk/slots/sundays', { as: ADMIN, body: slot });
  t.hasStrict(await tmd.get(month), body);
  t.same(openings((await preview({ slots: [] })).body), []);

  t.equal((await preview({ slots: [slot] }, 'ada')).status, 403);
  t.match(await preview({ slots: [{ ...slot, opens: '25:00' }] }), { status: 400, text: /opens/ });
  for (const bad of [undefined, {}, { slots: [null] }]) t.equal((await preview(bad)).status, 400);
  t.equal((await preview({ slots: Array(501).fill(slot) })).status, 413);
});

t.test('drawing gives back what was drawn, and touches no other slot', async (t) => {
  const plan = await createJiti(import.meta.url, { fsCache: false }).import(
    join(ROOT, 'plugins/console/web/admin/slot-plan.ts'),
  );
  const today = '2027-03-01';
  const usual = { use_case: 'open', from: '2027-01-01', opens: '09:00', closes: '17:00' };
  const others = [
    { ...usual, label: 'mon 00:00-00:30', rrule: 'FREQ=MONTHLY;BYDAY=1SA' },
    { ...usual, label: 'night', opens: '22:00', closes: '02:00' },
    { ...usual, label: 'quarter past', opens: '09:15' },
    { ...usual, label: 'later', from: '2027-06-01' },
    { ...usual, label: 'class', capacity: 8 },
    { ...usual, label: 'lunch', use_case: 'block' },
  ];
  const easter = {
    label: 'easter',
    use_case: 'block',
    from: '2027-03-05',
    to: '2027-03-09',
    opens: '00:00',
    closes: '24:00',
  };
  const dates = Array.from({ length: 12 }, (_, day) => `2027-03-${String(day + 1).padStart(2, '0')}`);
  const weeks = fc.array(fc.boolean(), { minLength: 336, maxLength: 336 });

  const property = fc.property(weeks, fc.array(fc.constantFrom(...dates)), (week, clicks) => {
    let slots = plan.withWeek([{ ...usual, label: 'hours' }, ...others, easter], week, {
      today,
      from: today,
      seats: 2,
    });
    const blocked = new Set(dates.slice(4, 9));
    for (const date of clicks) {
      slots = plan.withDateToggled(slots, date);
      if (!blocked.delete(date)) blocked.add(date);
    }
    assert.deepEqual(plan.weekOf(plan.weeklyOf(slots, today)), week);
    assert.deepEqual(
      dates.filter((date) => plan.closuresOn(slots, date).length > 0),
      [...blocked].sort(),
    );
    assert.ok(others.every((slot) => slots.includes(slot)));
    assert.equal(new Set(slots.map(({ label }) => label)).size, slots.length);
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 7, numRuns: 50 }));
});
