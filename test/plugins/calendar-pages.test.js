import { readFileSync } from 'node:fs';
import t from 'tap';
import { ADMIN, startServer } from '../helpers/server.js';

const PATH = 'calendar-owner-contact';
const [, documented] = /### Existing calendar pages.*?```json\n(.*?)```/s.exec(
  readFileSync(new URL('../../docs/protocol.md', import.meta.url), 'utf8'),
);

t.test("the calendar pages' messages work with the config from the manual", async (t) => {
  const config = {
    ...JSON.parse(documented),
    streams: {
      [PATH]: {
        agenda: 'meeting-claims',
        approval: 'manual',
        slots: [{ label: 'open', from: '2099-01-01', capacity: 2 }],
      },
    },
  };
  const tmd = await startServer(t, config);
  const [page, owner] = [await tmd.connect(), await tmd.connect(ADMIN)];
  await owner.sub('user-request-event-calendar', PATH);
  await page.sub('owner-accept-event-calendar', PATH, { ucwid: 'ada' });
  const begin_at = Date.parse('2099-03-02T09:00Z');
  const data = { begin_at, end_at: begin_at + 1_800_000, title: 'yes' };
  const as = (ucwid, topic, fields) =>
    page.pub(`user-request-${topic}-calendar`, PATH, { ucwid, data: { ...data, ...fields } });

  t.match(await as('ada', 'event'), {
    entry: { state: 'proposed', start_time: begin_at, end_time: data.end_at },
  });
  t.match(await owner.next(), { topic: 'user-request-event-calendar', ucwid: 'ada', data });
  await as('bob', 'event');
  t.match(await as('ada', 'change-event', { title: 'no' }), {
    entry: { ucwid: 'ada', data: { title: 'no' } },
  });
  t.match(await as('eve', 'drop-event', { ucwid: 'ada' }), { error: { code: 'NOT_FOUND' } });

  t.match(await owner.pub('owner-accept-event-calendar', PATH, { data }), {
    error: { code: 'CONFLICT', message: /Several/ },
  });
  t.match(await owner.pub('owner-drop-event-calendar', PATH, { data: { begin_at, ucwid: 'bob' } }), {
    state: 'OK',
  });
  t.match(await owner.pub('owner-accept-event-calendar', PATH, { data }), {
    entry: { ucwid: 'ada', state: 'published' },
  });
  t.match(await page.next(), { topic: 'owner-accept-event-calendar', data: { begin_at, title: 'no' } });
  t.match(await as('ada', 'drop-event'), { state: 'OK' });
  t.same(await tmd.entries(PATH, 'state=all', ADMIN), []);
});

t.test("a session in a page's own body field is not forwarded on a plain topic", async (t) => {
  const page = await (await startServer(t, JSON.parse(documented))).connect();
  await page.sub('notes', PATH);
  await page.pub('notes', PATH, { data: { n: 1, session: 'secret' } });
  t.strictSame((await page.next()).data, { n: 1 });
});
