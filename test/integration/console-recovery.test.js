import t from 'tap';
import {
  act,
  button,
  joinAs,
  link,
  loses,
  row,
  say,
  sees,
  signInAsAdmin,
  startBrowser,
  texts,
} from '../helpers/browser.js';
import { linked, linkStatus, logged, startLinked, startStorage } from '../helpers/linked.js';
import { freePort, until } from '../helpers/process.js';
import { ADMIN, startServer, STREAMS } from '../helpers/server.js';

const visit = await startBrowser(t);

const HELD = 'The server is holding your request';
const DATE = `${new Date().getUTCFullYear() + 1}-01-15`;
const streams = {
  ...STREAMS,
  sensors: { agenda: 'data-logger' },
  office: {
    agenda: 'meeting-claims',
    access: { write: 'guest' },
    slots: [{ label: 'hours', from: DATE, to: DATE, opens: '09:00', closes: '11:00' }],
  },
};

const stored = async (tmd) => (await tmd.entries('lobby')).map(({ data }) => data.text);

/** A linked relay, whose storage can leave and come back. */
async function startPair(t) {
  const tmd = await startLinked(t, { streams });
  let { storage } = tmd;
  return {
    ...tmd.relay,
    async leave() {
      await storage.close();
      await until(async () => (await linkStatus(tmd)).storages.every(({ connected }) => !connected));
    },
    async comeBack(changes) {
      storage = await linked(startStorage(t, tmd.url, { streams, data_dir: tmd.dataDir, ...changes }));
    },
  };
}

async function chatAs(t, tmd, name) {
  const page = await visit(t, `${tmd.url}/#/streams/lobby`);
  await joinAs(page, name);
  await page.getByRole('log').waitFor();
  return page;
}

const warnsOnLeaving = (page) =>
  page.evaluate("!dispatchEvent(new Event('beforeunload', { cancelable: true }))");

t.test('while storage is away, a chat says what the server holds', async (t) => {
  const tmd = await startPair(t);
  for (const text of ['to edit', 'to delete']) await tmd.add('lobby', { text });
  const page = await chatAs(t, tmd, 'ada');
  await tmd.leave();

  await say(page, 'held');
  await sees(t, page, row(page, 'held').getByText('Held by the server until storage is back'));
  await act(page, 'to edit', 'Edit');
  await page.getByLabel('Edit message').fill('mended');
  await page.keyboard.press('Enter');
  await sees(t, page, page.locator('.message form').getByText(HELD));
  await act(page, 'to delete', 'Delete');
  await button(page, 'Delete it').click();
  await sees(t, page, page.getByRole('dialog').getByText(HELD));
  t.ok(await button(page, 'Keep it').isDisabled(), 'what is held cannot be taken back');

  await tmd.comeBack();
  await loses(t, page, page.getByRole('dialog'));
  await loses(t, page, HELD);
  await loses(t, page, page.locator('.unsent'));
  t.same(await texts(page), ['mended', 'held']);
  t.same(await stored(tmd), ['mended', 'held']);
});

t.test('a held message that storage then refuses is "Not sent", and Retry has it judged again', async (t) => {
  const tmd = await startPair(t);
  const page = await chatAs(t, tmd, 'ada');
  await tmd.leave();
  await say(page, 'buy spam');
  await sees(t, page, 'Held by the server');
  await tmd.comeBack({ streams: { lobby: { agenda: 'chat-log', options: { blocked_words: ['spam'] } } } });
  await sees(t, page, 'Not sent.');

  await tmd.leave();
  await tmd.comeBack();
  await button(page, 'Retry').click();
  await loses(t, page, page.locator('.unsent'));
  t.same(await stored(tmd), ['buy spam']);
});

t.test('while storage is away, a booking, a move and a cancellation are held', async (t) => {
  const tmd = await startPair(t);
  const page = await visit(t, `${tmd.url}/#/book/office`);
  async function held(verb, outcome) {
    await button(page, verb).waitFor();
    await tmd.leave();
    await button(page, verb).click();
    await sees(t, page, HELD);
    t.equal(await page.locator('form button:enabled').count(), 0, 'the form waits');
    await tmd.comeBack();
    await sees(t, page, outcome);
    await loses(t, page, HELD);
    return (await tmd.entries('office', '', ADMIN)).map(({ start_time }) => start_time);
  }

  await button(page, '09:00').click();
  await page.getByLabel('Name').fill('Ada');
  t.same(await held('Confirm booking', 'This booking is confirmed.'), [Date.parse(`${DATE}T09:00Z`)]);
  await button(page, 'Move').click();
  await button(page, '10:00').click();
  t.same(await held('Move to this time', 'This booking is confirmed.'), [Date.parse(`${DATE}T10:00Z`)]);
  await button(page, 'Cancel booking').click();
  t.same(await held('Cancel it', 'The booking is cancelled'), []);
});

t.test("while storage is away, a moderator's decision and demonstration samples are held", async (t) => {
  const tmd = await startPair(t);
  await tmd.add('moderated', { text: 'please' });
  const page = await visit(t, `${tmd.url}/#/admin/proposals`);
  await signInAsAdmin(page);
  async function held(verb, outcome) {
    await button(page, verb).waitFor();
    await tmd.leave();
    await button(page, verb).click();
    await sees(t, page, HELD);
    await tmd.comeBack();
    await sees(t, page, outcome);
  }
  await held('Accept', 'Nothing is waiting');
  t.match(await tmd.entries('moderated'), [{ state: 'published' }]);
  await link(page, 'sensors').click();
  await held('Log demonstration samples', '2,016 samples');
});

t.test('a message that gets no answer is "Not sent", and Retry never posts it twice', async (t) => {
  const tmd = await startServer(t);
  const page = await chatAs(t, tmd, 'ada');
  /** Which way the connection loses messages about data. */
  let lossy;
  await page.routeWebSocket(/./, (socket) => {
    const server = socket.connectToServer();
    socket.onMessage((text) => (lossy === 'out' && text.includes('add-data')) || server.send(text));
    server.onMessage(
      (text) =>
        (lossy && text.includes('"entry"') && !(lossy === 'reply' && text.includes('"changes"'))) ||
        socket.send(text),
    );
  });
  await page.clock.install();
  await page.reload();
  await page.getByRole('log').waitFor();

  async function sendInVain(text, way) {
    lossy = way;
    await say(page, text);
    await sees(t, page, row(page, text));
    if (way !== 'out') await until(async () => (await stored(tmd)).includes(text));
    await page.clock.fastForward(31_000);
  }
  for (const way of ['out', 'in']) {
    await sendInVain(`lost on the way ${way}`, way);
    await sees(t, page, /^Not sent\. The server did not answer in time\.$/);
    t.ok(await warnsOnLeaving(page));
    lossy = undefined;
    await button(page, 'Retry').click();
    await loses(t, page, page.locator('.unsent'));
  }
  await sendInVain('only the reply is lost', 'reply');
  await loses(t, page, page.locator('.unsent'));
  const all = ['lost on the way out', 'lost on the way in', 'only the reply is lost'];
  t.same(await texts(page), all);
  t.same(await stored(tmd), all);
  t.notOk(await warnsOnLeaving(page), 'a message that has arrived is no longer unsent');
});

t.test('a chat that has missed more than the log keeps is read again, where the reader was', async (t) => {
  const server = { port: await freePort() };
  const plugins = { storage: { change_log: { keep: 3, min_age: '0s' } }, 'index-search': false };
  const first = await startServer(t, { server, plugins });
  const rows = Array.from({ length: 600 }, (_, n) =>
    JSON.stringify({ id: `m${n}`, time: Date.UTC(2024, 2, 5, 0, n), user: `u${n % 7}`, text: `old ${n}` }),
  );
  await first.request('POST', '/v1/streams/lobby/import', { as: ADMIN, body: rows.join('\n') });
  const follower = await chatAs(t, first, 'ada');
  const reader = await visit(t, `${first.url}/#/streams/lobby?entry=m200`);
  const mark = reader.locator('[data-id="m130"]');
  await mark.evaluate((element) => element.scrollIntoView({ block: 'center' }));
  const { y } = await mark.boundingBox();
  await follower.getByLabel('Message', { exact: true }).fill('a draft');

  const elsewhere = await first.restart({ server: {} });
  for (const id of ['m150', 'm599'])
    await elsewhere.request('DELETE', `/v1/streams/lobby/entries/${id}`, { as: ADMIN });
  for (let n = 0; n < 10; n++) await elsewhere.add('lobby', { text: `missed ${n}` });
  t.equal((await elsewhere.request('GET', '/v1/streams/lobby/changes?since=600')).status, 410);
  const tmd = await elsewhere.restart({ server });

  await sees(t, follower, row(follower, 'missed 9'));
  await tmd.add('lobby', { text: 'live' });
  await sees(t, follower, row(follower, 'live'));
  t.same((await texts(follower)).slice(-12, -10), ['old 598', 'missed 0']);
  t.equal(await follower.getByLabel('Message', { exact: true }).inputValue(), 'a draft');

  await loses(t, reader, reader.locator('[data-id="m150"]'));
  await sees(t, reader, reader.locator('[data-id="m149"]'));
  const moved = (await mark.boundingBox()).y - y;
  t.ok(Math.abs(moved) < 150, `the reader's message moved by ${moved} px`);
});

t.test('when storage comes back with other data, the views show that and stay live', async (t) => {
  const tmd = await startPair(t);
  const sample = (temp) => tmd.add('sensors', { fields: { temp } });
  await Promise.all([tmd.add('lobby', { text: 'old' }), tmd.add('moderated', { text: 'old' }), sample(1)]);
  const chat = await chatAs(t, tmd, 'ada');
  const plots = await visit(t, `${tmd.url}/#/streams/sensors`);
  const queue = await visit(t, `${tmd.url}/#/admin/proposals`);
  await signInAsAdmin(queue);
  await sees(t, plots, '1 sample');
  await sees(t, queue, button(queue, 'Accept'));

  await tmd.leave();
  const [{ id }] = (await linkStatus(tmd)).storages;
  const replaced = tmd.comeBack({ data_dir: undefined });
  await logged(tmd, /refus|claim/);
  await tmd.request('DELETE', `/v1/link/storages/${id}`, { as: ADMIN });
  await replaced;
  await sees(t, chat, 'No messages yet');
  await sees(t, plots, 'No samples yet');
  await sees(t, queue, 'Nothing is waiting');

  await Promise.all([
    tmd.add('lobby', { text: 'fresh' }),
    tmd.add('moderated', { text: 'fresh' }),
    sample(2),
  ]);
  await sees(t, chat, row(chat, 'fresh'));
  await sees(t, plots, '1 sample');
  await sees(t, queue, 'fresh');
});
