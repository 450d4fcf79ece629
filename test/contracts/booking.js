import { ADMIN } from '../helpers/server.js';

const URL = '/v1/streams/office';
const START = Date.parse('2099-03-02T09:00Z');

function office(fields, slot) {
  const slots = [{ label: 'hours', from: '2099-01-01', opens: '09:00', closes: '17:00', ...slot }];
  return {
    streams: { office: { agenda: 'meeting-claims', slots, ...fields } },
    plugins: { relay: { rate_limit: false } },
  };
}

/** Booking, as clients of any deployment see it. */
export function bookingContract(t, start) {
  for (const claims of [10, 200]) {
    t.test(`${claims} claims at once for 3 seats give 3`, async (t) => {
      const tmd = await start(t, office({}, { capacity: 3 }));
      const sockets = await Promise.all([1, 2, 3, 4].map(() => tmd.connect()));
      const body = { start_time: START };
      const answers = await Promise.all(
        Array.from({ length: claims }, (_, n) =>
          n % 2
            ? sockets[n % 4].add('office', body, { ucwid: `u${n}` })
            : tmd.request('POST', `${URL}/entries`, { as: `u${n}`, body }).then((answer) => answer.body),
        ),
      );
      t.equal(answers.filter(({ entry }) => entry).length, 3);
      t.equal(
        answers.filter(({ error }) => error?.code === 'CONFLICT' && error.alternatives.length === 3).length,
        claims - 3,
      );
      t.equal((await (await tmd.restart()).entries('office')).length, 3);
    });
  }

  t.test('others see only that a time is busy, on every route and topic', async (t) => {
    const tmd = await start(t, office({ approval: 'manual' }));
    const topics = ['changes', 'add-data', 'change-data', 'drop-data', 'accept-data', 'reject-data'];
    const [live, late, booker] = [
      await tmd.connect('bob'),
      await tmd.connect('bob'),
      await tmd.connect('secret-name'),
    ];
    for (const topic of topics) await live.sub(topic, 'office');
    const { id } = (await booker.add('office', { start_time: START, title: 'secret title' })).entry;
    const path = `${URL}/entries/${id}`;
    await tmd.request('POST', `${path}/accept`, { as: ADMIN });
    const [busy] = await tmd.entries('office', '', 'bob');
    t.match(busy, { start_time: START, end_time: START + 1_800_000 });
    t.strictSame([busy.ucwid, busy.data], ['', { busy: true }]);
    t.match(await tmd.entries('office', '', 'secret-name'), [{ id, data: { title: 'secret title' } }]);

    for (const topic of topics) await late.sub(topic, 'office', topic === 'changes' ? { since: 0 } : {});
    const routes = [
      '/entries?state=all',
      '/changes',
      '/months/2099-03',
      '/availability?from=2099-03',
      '/calendar.ics',
      '/export',
      '/refused',
    ];
    const seen = await Promise.all(
      routes.map(async (route) => (await tmd.request('GET', URL + route, { as: 'bob' })).text),
    );
    for (const method of ['GET', 'PATCH', 'DELETE']) {
      t.equal(
        (await tmd.request(method, path, { as: 'bob', body: method === 'PATCH' ? {} : undefined })).status,
        404,
        method,
      );
    }
    seen.push(
      await live.add('office', { start_time: START }),
      await live.pub('drop-data', 'office', { slot_req: { start_time: START } }),
    );
    await booker.pub('change-data', 'office', { _tracking: id, slot_req: { note: 'secret note' } });
    await tmd.request('POST', `${path}/accept`, { as: ADMIN });
    await booker.pub('drop-data', 'office', { _tracking: id });
    const heard = await live.take(8);
    t.same(
      heard.filter(({ topic }) => topic === 'changes').map(({ op, entry }) => [op, entry.id]),
      ['published', 'dropped', 'published', 'dropped'].map((op) => [op, busy.id]),
    );
    t.notMatch(JSON.stringify([seen, heard, await live.drain(), await late.drain()]), /secret/);
  });

  t.test('others do not learn the times that a waiting move asks for', async (t) => {
    const tmd = await start(t, office({ approval: 'manual', options: { duration_minutes: [30, 60] } }));
    const [live, booker] = [await tmd.connect('bob'), await tmd.connect('ada')];
    const { id } = (await booker.add('office', { start_time: START })).entry;
    await tmd.request('POST', `${URL}/entries/${id}/accept`, { as: ADMIN });
    await live.sub('changes', 'office');
    const slot_req = { start_time: '2099-04-06T10:00', end_time: '2099-04-06T11:00' };
    await booker.pub('change-data', 'office', { _tracking: id, slot_req });
    const { changes } = await tmd.get(`${URL}/changes?since=2`, 'bob');
    t.strictSame(
      [...(await live.take(1)), ...changes].map(({ op, entry }) => [op, entry.start_time, entry.end_time]),
      [
        ['dropped', START, undefined],
        ['dropped', START, undefined],
      ],
    );
  });

  t.test("an agenda's routes obey access, check their query, and are in OpenAPI", async (t) => {
    const tmd = await start(t, office({ access: { read: 'member' } }));
    t.equal((await tmd.request('GET', `${URL}/availability`)).status, 401);
    t.match(await tmd.get(`${URL}/availability?from=2099-03-02&to=2099-03-02T10:00`, 'ada'), {
      free: { length: 2, 0: { start_time: START, seats: 1 } },
    });
    t.match(
      (await tmd.request('GET', `${URL}/availability?form=1`, { as: 'ada' })).body.error.message,
      /Did you mean "from"/,
    );
    t.equal((await tmd.request('GET', `${URL}/nothing`, { as: 'ada' })).status, 404);
    t.match((await tmd.get('/openapi.json')).paths['/v1/streams/{stream}/availability'].get, {
      tags: ['meeting-claims'],
    });
  });
}
