import t from 'tap';
import { act, button, joinAs, link, loses, row, say, sees, startBrowser, texts } from '../helpers/browser.js';
import { freePort, projectWith, startProcess, until } from '../helpers/process.js';
import { ADMIN, startServer } from '../helpers/server.js';

const visit = await startBrowser(t);

async function member(t, url, name) {
  const page = await visit(t, `${url}/#/streams/lobby`);
  await joinAs(page, name);
  return page;
}

t.test('two people talk, reply, edit and delete, and their text stays text', async (t) => {
  const streams = { lobby: { agenda: 'chat-log', options: { blocked_words: ['spam'] } } };
  const tmd = await startServer(t, {
    streams,
    plugins: { relay: { topics: { 'add-data': 'say', changes: 'news' } } },
  });
  const [ada, bob] = [await member(t, tmd.url, 'ada'), await member(t, tmd.url, '<i>bøb</i>')];
  await ada.getByText('2 here').click();
  t.same(await ada.getByLabel('Who is here').locator('li').allTextContents(), ['ada', '<i>bøb</i>']);
  await ada.getByText('2 here').click();

  const markup = '<img src=x onerror=alert(1)> javascript:alert(1) https://example.com/a?b=1.';
  await say(ada, markup);
  await sees(t, bob, markup);
  t.same(await bob.locator('.message :is(img, a)').evaluateAll((all) => all.map(({ href }) => href)), [
    'https://example.com/a?b=1',
  ]);
  await row(bob, '<img').hover();
  t.equal(await button(bob, 'Edit').count(), 0, "nobody is offered to edit another's message");

  await act(bob, '<img', 'Reply');
  await say(bob, 'a red car');
  await sees(t, ada, row(ada, 'a red car').locator('.quote', { hasText: markup }));

  await bob.locator('.unsent').waitFor({ state: 'detached' });
  await bob.getByRole('log').focus();
  for (const key of ['ArrowUp', 'Tab', 'Tab', 'Tab', 'Enter']) await bob.keyboard.press(key);
  await bob.getByLabel('Edit message').fill('a blue car');
  await bob.keyboard.press('Enter');
  await sees(t, ada, row(ada, 'a blue car').getByText('edited'));

  await act(ada, '<img', 'Delete');
  await button(ada, 'Delete it').click();
  await sees(t, bob, 'A message that is no longer here');
  t.same(await texts(bob), ['a blue car']);

  await say(ada, 'buy spam');
  await sees(t, ada, 'Not sent.');
  await link(ada, 'Calendar').click();
  await button(ada, /: 1 message$/).click();
  await button(row(ada, 'buy spam'), 'Discard').click();
  await loses(t, ada, 'buy spam');

  await button(bob, 'Sign out').click();
  await sees(t, ada, '1 here');
});

t.test('a server that is killed in mid-conversation loses and doubles nothing', async (t) => {
  const [folder, port] = [projectWith(), await freePort()];
  const first = await startProcess(t, folder, { port });
  const [ada, bob] = [await member(t, first.url, 'ada'), await member(t, first.url, 'bob')];
  await say(ada, 'one');
  await sees(t, bob, row(bob, 'one'));

  await first.kill();
  await sees(t, ada, 'Offline. Reconnecting…');
  for (const text of ['two', 'three']) await say(ada, text);
  await sees(t, ada, row(ada, 'three').getByText('Waiting for the connection'));

  const second = await startProcess(t, folder, { port });
  await sees(t, bob, row(bob, 'three'));
  await say(bob, 'four');
  const all = ['one', 'two', 'three', 'four'];
  for (const page of [ada, bob]) {
    await sees(t, page, row(page, 'four'));
    await loses(t, page, page.locator('.unsent'));
    t.same(await texts(page), all);
  }
  await loses(t, ada, 'Offline');
  t.same(
    (await second.entries('lobby')).map(({ data }) => data.text),
    all,
  );
});

t.test('a guest who writes keeps the message as their own', async (t) => {
  const tmd = await startServer(t, {
    streams: { lobby: { agenda: 'chat-log', access: { write: 'guest' } } },
  });
  const page = await visit(t, `${tmd.url}/#/streams/lobby`);
  await say(page, 'hello');
  await button(page, 'Sign out').waitFor();
  await page.reload();
  await act(page, 'hello', 'Delete');
  await button(page, 'Delete it').click();
  await sees(t, page, 'No messages yet');
});

t.test('a day of 50,000 messages', async (t) => {
  const tmd = await startServer(t, { plugins: { 'index-search': false } });
  const start = Date.parse('2024-03-05');
  // 250 share each time, so that pages end in the middle of a millisecond.
  const rows = Array.from({ length: 50_000 }, (_, n) =>
    JSON.stringify({
      id: `m${n}`,
      time: start + Math.floor(n / 250) * 60_000,
      user: `u${n % 7}`,
      text: `${n}`,
    }),
  );
  const { body } = await tmd.request('POST', '/v1/streams/lobby/import', {
    as: ADMIN,
    body: rows.join('\n'),
  });
  t.equal(body.imported, 50_000);
  const page = await visit(t, `${tmd.url}/#/streams/lobby`);
  const message = (n) => page.locator(`[data-id="m${n}"]`);
  const isInView = async (n) => {
    const [box, frame] = [await message(n).boundingBox(), await page.getByRole('log').boundingBox()];
    return box.y >= frame.y && box.y + box.height <= frame.y + frame.height;
  };

  /** Scrolls to an end, and checks that the row there stays in its place while more come in. */
  async function scrollOn(end) {
    const moved = await page.getByRole('log').evaluate(async (list, end) => {
      const edge = () => [...list.querySelectorAll('[data-id]')].at(end);
      list.scrollTop = end === 0 ? 0 : list.scrollHeight;
      const [anchor, { y }] = [edge(), edge().getBoundingClientRect()];
      while (edge() === anchor) await new Promise(globalThis.requestAnimationFrame);
      return anchor.getBoundingClientRect().y - y;
    }, end);
    t.ok(Math.abs(moved) <= 2, `moved by ${moved} px`);
    const numbers = (await texts(page)).map(Number);
    t.ok(
      numbers.length <= 300 && numbers.every((n, at) => n === numbers[0] + at),
      'an unbroken run of 300 at most',
    );
    return numbers[0];
  }

  t.ok(await isInView(49_999), 'it opens at the end');
  let first;
  for (let turn = 0; turn < 5; turn++) first = await scrollOn(0);
  t.equal(first, 49_400);
  await tmd.add('lobby', { text: 'news', reply_to: 'm7' });
  t.equal(await scrollOn(-1), 49_500, 'a new message does not pull the reader away');

  await page.getByLabel('Jump to').fill('2024-03-05');
  t.ok(await isInView(0), 'a date opens at its first message');
  await page.goto(`${tmd.url}/#/streams/lobby?entry=m25240`);
  t.ok(await isInView(25_240), 'a link opens at its message');
  await scrollOn(-1);
  await scrollOn(0);

  await button(page, 'Latest').click();
  await sees(t, page, row(page, 'news').locator('.quote', { hasText: 'u07' }));
  await tmd.request('DELETE', '/v1/streams/lobby/entries/m7', { as: ADMIN });
  await sees(t, page, 'A message that is no longer here');
  await Promise.all(Array.from({ length: 250 }, (_, n) => tmd.add('lobby', { text: `burst ${n}` })));
  await tmd.add('lobby', { text: 'last', _tracking: 'm-last' });
  await until(() => isInView('-last'));
  t.equal((await texts(page)).length, 300, 'it follows a burst, and lets old rows go');
});
