import { fileURLToPath } from 'node:url';
import Fastify from 'fastify';
import t from 'tap';
import { fastifyTmd, TmdError } from 'time-managed-data';
import { button, downloadBy, link, loses, sees, signInAsAdmin, startBrowser } from '../helpers/browser.js';
import { until } from '../helpers/process.js';
import { caughtUp, statusOf } from '../helpers/publishers.js';
import {
  accessTo,
  ADMIN,
  ADMIN_TOKEN,
  headersOf,
  startServer,
  STREAMS,
  tempFolder,
} from '../helpers/server.js';
import { JWT_MODE, tokenFor } from '../helpers/tokens.js';
import { AWAY, memoryIndex, startWith } from '../plugins/index-helpers.js';

const visit = await startBrowser(t);

t.test('an admin signs in, creates a stream, draws its hours and blocks a date', async (t) => {
  const tmd = await startServer(t);
  const page = await visit(t, `${tmd.url}/#/admin/new`, { viewport: { width: 1280, height: 900 } });
  await page.getByLabel('Admin token').fill('a wrong one');
  await page.keyboard.press('Enter');
  await sees(t, page, 'The token is not valid.');
  await signInAsAdmin(page);
  t.notMatch(page.url() + (await page.evaluate('JSON.stringify(localStorage)')), ADMIN_TOKEN);

  await page.getByRole('radio', { name: 'Booking' }).check();
  await page.getByLabel('Name', { exact: true }).fill('lobby');
  await button(page, 'Create stream').click();
  await sees(t, page, 'There is a stream called "lobby" already.');
  await page.getByLabel('Name', { exact: true }).fill('studio');
  await page.getByLabel('Time zone').selectOption('Europe/Berlin');
  await button(page, 'Create stream').click();

  const cell = (name) => page.getByRole('checkbox', { name });
  await cell('Mon 09:00').dragTo(cell('Tue 11:30'));
  await cell('Fri 14:00').focus();
  for (const key of ['Space', 'Shift+ArrowDown']) await page.keyboard.press(key);
  await page.goto(`${page.url()}?month=2095-03`);
  await sees(t, page, button(page, / 1 March 2095: open for 3 h/));
  await sees(t, page, button(page, / 4 March 2095: open for 1 h/));
  await button(page, / 7 March 2095/).click();
  t.same(await tmd.get('/v1/streams/studio/slots'), { slots: [] }, 'a preview stores nothing');

  await button(page, 'Save hours').click();
  await sees(t, page, /^Saved$/);
  const { free } = await tmd.get('/v1/streams/studio/availability?from=2095-03-04&to=2095-03-09');
  const starts = free.map(({ start_time }) => new Date(start_time).toISOString().slice(8, 16));
  t.same(starts, [
    '04T13:00',
    '04T13:30',
    '08T08:00',
    '08T08:30',
    '08T09:00',
    '08T09:30',
    '08T10:00',
    '08T10:30',
  ]);

  await tmd.add('studio', { start_time: '2095-03-08T09:00' });
  await page.reload();
  await cell('Tue 09:00').click();
  await button(page, 'Save hours').click();
  await sees(t, page, 'Now outside the hours, but kept: 1 entry.');

  await link(page, 'Settings').click();
  await button(page, 'Delete stream').click();
  await button(page, 'Delete it').click();
  await loses(t, page, link(page, 'studio'));
  t.equal((await tmd.request('GET', '/v1/streams/studio')).status, 404);
});

t.test("hours are saved whole or not at all, and beside another admin's changes", async (t) => {
  const slot = (label, opens, closes) => ({ label, from: '2020-01-01', days: ['mon'], opens, closes });
  const slots = [slot('early', '09:00', '10:00'), slot('late', '11:00', '12:00')];
  const tmd = await startServer(t, { streams: { desk: { agenda: 'chat-log', slots } } });
  const path = '/v1/streams/desk/slots';
  const labels = async () => (await tmd.get(path)).slots.map(({ label }) => label);
  const page = await visit(t, `${tmd.url}/#/streams/desk/hours`);
  await signInAsAdmin(page);
  await page.getByRole('checkbox', { name: 'Mon 10:00' }).click();

  const writes = [];
  await page.route(/\/slots/, (route) => {
    const method = route.request().method();
    return method !== 'GET' && writes.push(method) === 1 ? route.abort() : route.continue();
  });
  await button(page, 'Save hours').click();
  await sees(t, page, page.getByRole('alert'));
  t.same(await labels(), ['early', 'late']);

  const holiday = { label: 'holiday', use_case: 'block', from: '2095-03-07', to: '2095-03-07' };
  await tmd.request('PATCH', path, { as: ADMIN, body: { slots: [holiday], remove: ['late'] } });
  await button(page, 'Save hours').click();
  await sees(t, page, /^Saved$/);
  await sees(t, page, button(page, 'Remove holiday'));
  t.same(await labels(), ['holiday', 'mon 09:00-10:30', 'mon 11:00-12:00']);
  t.same(writes, ['PATCH', 'PATCH']);
});

t.test('proposals are accepted only as they were read, and requests and status are shown', async (t) => {
  const slots = [{ label: 'once', from: '2020-01-01', to: '2020-01-01' }];
  const tmd = await startServer(t, { streams: { ...STREAMS, shut: { agenda: 'chat-log', slots } } });
  const page = await visit(t, `${tmd.url}/#/sign-in?as=admin&next=%23/admin/proposals`);
  await signInAsAdmin(page);
  await sees(t, page, 'Nothing is waiting');
  for (const text of ['harmless', 'rude']) await tmd.add('moderated', { _tracking: text, text });
  const item = (text) => page.getByRole('listitem').filter({ hasText: text });
  await button(item('rude'), 'Reject').click();
  await loses(t, page, 'rude');

  // The page is kept from learning of the edit until its moderator has clicked.
  let release;
  const released = new Promise((resolve) => (release = resolve));
  await page.route(/state=proposed/, (route) => released.then(() => route.continue()));
  await tmd.request('PATCH', '/v1/streams/moderated/entries/harmless', {
    as: 'ada',
    body: { text: 'swapped' },
  });
  await button(item('harmless'), 'Accept').click();
  await sees(t, page, 'The entry has version 2, not 1.');
  t.same(await tmd.entries('moderated'), []);
  release();
  await button(item('swapped'), 'Accept').click();
  await sees(t, page, 'Nothing is waiting');
  t.match(await tmd.entries('moderated', 'state=all', ADMIN), { length: 1, 0: { state: 'published' } });

  await tmd.request('POST', '/v1/streams/shut/entries', { as: 'ada', body: { text: 'knock' } });
  await tmd.request('POST', '/v1/streams/lobby/entries?at=2095-01-01', {
    as: 'ada',
    body: { text: 'later' },
  });
  await link(page, 'Requests').click();
  await sees(t, page, item('knock').getByText('NO_SLOT'));
  await button(item('text: later'), 'Cancel').click();
  await sees(t, page, 'Planned (0)');

  await link(page, 'Status').click();
  await sees(t, page, item('search').getByText('Up to date'));
  await sees(t, page, item('store-sqlite'));
  await tmd.connect('ada');
  await sees(t, page, page.getByLabel('Summary').getByText('2', { exact: true }));
});

t.test('each export button saves what the API gives', async (t) => {
  const office = { agenda: 'meeting-claims', slots: [{ label: 'hours', from: '2020-01-01' }] };
  const tmd = await startServer(t, { streams: { ...STREAMS, office, sensors: { agenda: 'data-logger' } } });
  const text = 'ö😀 北京';
  await tmd.add('lobby', { text });
  await tmd.add('office', { start_time: '2095-03-01T09:00', title: text }, ADMIN);
  await tmd.add('sensors', { tags: { room: '北京' }, fields: { temp: 21.5 } });
  const page = await visit(t, `${tmd.url}/#/streams/lobby/settings`);
  await signInAsAdmin(page);
  const offered = {
    lobby: ['csv', 'ndjson'],
    office: ['csv', 'ndjson', 'ics'],
    sensors: ['csv', 'ndjson', 'lp'],
  };
  for (const [name, formats] of Object.entries(offered)) {
    await page.goto(`${tmd.url}/#/streams/${name}/settings`);
    await page.getByRole('heading', { name, exact: true }).waitFor();
    t.equal(await button(page, /^Export/).count(), formats.length);
    for (const format of formats) {
      const [download, saved] = await Promise.all([
        page.waitForEvent('download'),
        downloadBy(page, `Export .${format}`),
      ]);
      const given = await fetch(`${tmd.url}/v1/streams/${name}/export?format=${format}`, {
        headers: headersOf(ADMIN),
      });
      t.equal(download.suggestedFilename(), `${name}.${format}`);
      t.match(saved, '北京');
      // Not `text()`, which would take a byte order mark off.
      t.equal(saved, Buffer.from(await given.arrayBuffer()).toString());
    }
  }
  await tmd.request('DELETE', '/v1/streams/sensors', { as: ADMIN });
  await button(page, 'Export .csv').click();
  await sees(t, page, page.getByRole('alert').filter({ hasText: 'sensors' }));
});

t.test('parked changes are retried or discarded, and a publisher is reindexed', async (t) => {
  const index = memoryIndex('mine');
  const tmd = await startWith(t, [index]);
  const page = await visit(t, `${tmd.url}/#/admin/status`);
  await signInAsAdmin(page);
  const item = page.getByRole('listitem').filter({ has: button(page, 'Reindex'), hasText: 'mine' });
  async function park(text) {
    index.fault = () => new TmdError('INVALID', `No room for ${text}.`);
    await tmd.add('lobby', { _tracking: text, text });
    await sees(t, page, item.getByText('1 parked'));
    await sees(t, page, item.getByText(`No room for ${text}.`));
    index.fault = () => undefined;
  }
  await caughtUp(tmd);

  await park('one');
  await button(item, 'Retry parked').click();
  await loses(t, page, '1 parked');
  await park('two');
  await button(item, 'Discard parked').click();
  await button(page, 'Keep it').click();
  t.equal((await statusOf(tmd, 'mine')).parked.length, 1);
  await button(item, 'Discard parked').click();
  await button(page, 'Discard it').click();
  await loses(t, page, '1 parked');
  t.same(index.log, ['published one']);

  index.fault = () => AWAY;
  await button(item, 'Reindex').click();
  await button(page, 'Reindex it').click();
  await sees(t, page, item.getByText('Failing'));
  await sees(t, page, item.getByText(AWAY.message));
  index.fault = () => undefined;
  await sees(t, page, item.getByText('Up to date'));
  t.ok(index.log.includes('reset lobby reindex'));
  t.same([...index.entries.keys()], ['lobby/one', 'lobby/two']);
});

t.test('under a prefix and with tokens: sign-in, search, and a custom agenda', async (t) => {
  const poll = fileURLToPath(new URL('../../docs/examples/poll-agenda.mjs', import.meta.url));
  const streams = {
    club: { agenda: 'chat-log', access: { read: 'member' }, time_zone: 'Asia/Tokyo' },
    lunch: { agenda: 'poll' },
  };
  const config = {
    data_dir: tempFolder(),
    admin_token: ADMIN_TOKEN,
    streams,
    plugins: { session: JWT_MODE, [poll]: {} },
  };
  const app = Fastify({ forceCloseConnections: true });
  t.teardown(() => app.close());
  await app.register(fastifyTmd, { prefix: '/tmd', config });
  const tmd = accessTo(t, `${await app.listen({ host: '127.0.0.1', port: 0 })}/tmd`);
  const token = await tokenFor('ada');
  await tmd.add('club', { text: 'ö😀 <b>cat</b> food', start_time: '2024-03-05T20:00Z' }, ADMIN);
  await tmd.add('lunch', { choice: 'yes' }, { token });
  await until(async () => (await tmd.get('/v1/search?q=cat', ADMIN)).total);

  const page = await visit(t, `${tmd.url}#/streams/club`);
  await page.getByLabel('Token').fill(token);
  await page.keyboard.press('Enter');
  await sees(t, page, '<b>cat</b>');
  await button(page, 'Sign out').click();
  await sees(t, page, 'Sign in to read this stream');
  await page.goto(`${tmd.url}/#/search?token=${await tokenFor('ada', { exp: 1 })}`);
  await sees(t, page, 'You are signed out.');
  await page.goto(`${tmd.url}/#/search?token=${token}`);
  await button(page, 'Sign out').waitFor();
  t.equal(page.url(), `${tmd.url}/#/search`, 'a token that is brought leaves the address');

  await sees(t, page, link(page, 'club'));
  await page.getByLabel('Words to find').fill('cat');
  await page.keyboard.press('Enter');
  t.equal(await page.locator('mark').textContent(), 'cat');
  await page.locator('mark').click();
  await sees(t, page, page.locator('.message.target', { hasText: 'food' }));
  await sees(t, page, /6 March 2024/);

  await link(page, 'lunch').click();
  await link(page, 'Calendar').click();
  await button(page, /: 1 entry$/).click();
  t.equal(await page.locator('.entry .fields').textContent(), 'choiceyes');
  await tmd.add('lunch', { choice: 'no' }, ADMIN);
  await sees(t, page, page.getByLabel('Summary').filter({ hasText: 'yes1no1' }));
});
