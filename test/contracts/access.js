import { ADMIN } from '../helpers/server.js';
import { startTcpServer } from '../helpers/tcp.js';
import { JWT_MODE, tokenFor } from '../helpers/tokens.js';

const STREAMS = {
  lobby: { agenda: 'chat-log' },
  porch: { agenda: 'chat-log', access: { write: 'guest' } },
  queue: { agenda: 'chat-log', access: { write: 'guest' }, approval: 'manual' },
  members: { agenda: 'chat-log', access: { read: 'member' } },
  staff: { agenda: 'chat-log', access: { read: 'moderator', write: 'moderator' } },
};
const RELAY = { rate_limit: false, access: [{ path: 'ops', read: 'moderator', write: 'admin' }] };
const CODES = { '+': 'OK', U: 'UNAUTHORIZED', F: 'FORBIDDEN', N: 'NOT_FOUND' };
const TEXT = { text: 'new' };

// An operation has a form for HTTP, for the wire protocol, or for both.
const get = (path) => ({ http: ['GET', `/v1/streams/${path}`] });
const sub = (topic, _m_path, fields) => ({ wire: { _ps_op: 'sub', topic, _m_path, ...fields } });
const pub = (topic, _m_path, fields) => ({ wire: { _ps_op: 'pub', topic, _m_path, ...fields } });
const add = (stream, slot_req = TEXT) => ({
  http: ['POST', `/v1/streams/${stream}/entries`, slot_req],
  ...pub('add-data', stream, { slot_req }),
});
const onEntry = (method, suffix, topic, slot_req) => (stream, owner) => ({
  target: { stream, owner },
  http: method && [method, `/v1/streams/${stream}/entries/:id${suffix}`, slot_req],
  ...(topic && pub(topic, stream, { slot_req })),
});
const look = onEntry('GET', '');
const change = onEntry('PATCH', '', 'change-data', TEXT);
const drop = onEntry('DELETE', '', 'drop-data');
const accept = onEntry('POST', '/accept', 'accept-data');
const reject = onEntry('POST', '/reject', 'reject-data');
const passFilter = onEntry(undefined, '', 'filter-accepted');

/** The columns are: no credentials, a guest with a token, member, moderator, admin. A dot does not apply. */
const TABLE = [
  ['+ + + + +', 'read a public stream', { ...get('lobby/entries'), ...sub('changes', 'lobby') }],
  ['U U + + +', "read the members' stream", { ...get('members/entries'), ...sub('changes', 'members') }],
  [
    'U U F + +',
    "replay the staff's stream",
    { ...get('staff/changes'), ...sub('changes', 'staff', { since: 0 }) },
  ],
  ['U U F + +', 'follow its months', { ...get('staff/months'), ...sub('month-update-available', 'staff') }],
  ['U U F + +', 'list its slots', { ...get('staff/slots'), wire: { _tx_op: 'G', _m_path: 'staff' } }],
  ['U U F + +', 'read one of its entries', look('staff', 'olga')],
  ['U U F + +', 'hear its requests', sub('add-data', 'staff')],
  ['U U F + +', 'see who is there', sub('presence', 'staff')],
  ['U U F + +', 'hear a plain topic on its path', sub('news', 'staff')],
  ['U U F + +', 'hear a guarded plain topic', sub('news', 'ops')],
  ['N N N + +', "read another's proposal", look('queue', 'olga')],
  ['. + + + +', "read one's own proposal", look('queue', 'self')],

  ['+ + + + +', 'add where guests may', add('porch')],
  ['U U + + +', 'add where members may', add('lobby')],
  ['U U F + +', 'add where staff may', add('staff')],
  ['U F F F +', 'add as another', { ...add('porch'), ucwid: 'olga' }],
  ['U F F F +', 'publish as another', { ...pub('news', 'anywhere'), ucwid: 'olga' }],
  ['U F F F +', 'subscribe as another', { ...sub('changes', 'queue'), ucwid: 'olga' }],
  ['. + + + +', "change one's own entry", change('porch', 'self')],
  ['. + + + +', "drop one's own entry", drop('porch', 'self')],
  ['F F F + +', "change another's entry", change('porch', 'olga')],
  ['F F F + +', "drop another's entry", drop('porch', 'olga')],
  ['N N N + +', "change another's proposal", change('queue', 'olga')],
  ['U U F + +', "accept another's proposal", accept('queue', 'olga')],
  ['U U F + +', "reject another's proposal", reject('queue', 'olga')],
  ['. U F F +', "accept one's own proposal", accept('queue', 'self')],
  ['. U F F +', 'accept it as a filter would', passFilter('queue', 'self')],

  ['U U + + +', 'publish on a plain topic', pub('news', 'anywhere')],
  ['U U F + +', "publish on the staff's path", pub('news', 'staff')],
  ['U U F F +', 'publish on a guarded plain topic', pub('news', 'ops')],
  ...['changes', 'month-update-available', 'presence'].map((topic) => [
    'F F F F F',
    `publish on ${topic}`,
    pub(topic, 'porch'),
  ]),
  ['U U F F +', 'define a stream', { http: ['PUT', '/v1/streams/made', { agenda: 'chat-log' }] }],
  ['U U F F +', 'export', get('lobby/export')],
  ['U U F F .', 'remove a stream', { http: ['DELETE', '/v1/streams/lobby'] }],
  [
    'U U F F .',
    'delete a slot',
    { http: ['DELETE', '/v1/streams/lobby/slots/x'], wire: { _tx_op: 'D', _m_path: 'lobby' } },
  ],
  ['U U F F .', 'publish slots', pub('publish-calendar', 'lobby')],
];

/** Role by operation by transport. `start` works like `startServer`. */
export function accessContract(t, start) {
  t.test('access', (t) => checkAccess(t, start));
}

async function checkAccess(t, start) {
  const tmd = await startTcpServer(
    t,
    { streams: STREAMS, plugins: { session: JWT_MODE, relay: RELAY } },
    {},
    start,
  );
  const guest = (await tmd.request('POST', '/v1/guests')).body;
  const CALLERS = [
    { role: 'nobody' },
    { role: 'guest', ucwid: guest.ucwid, token: guest.guest_token },
    { role: 'member', ucwid: 'ada', token: await tokenFor('ada') },
    { role: 'moderator', ucwid: 'mo', token: await tokenFor('mo', { role: 'moderator' }) },
    { role: 'admin', ucwid: 'admin', ...ADMIN },
  ];

  async function overHttp({ token }, { http: [method, path, body], ucwid }, id) {
    const answer = await tmd.request(method, path.replace(':id', id), { as: { token, ucwid }, body });
    return answer.status < 300 ? { ...answer.body } : answer.body;
  }

  /** `present` opens a connection, and gives the fields that each message needs. */
  const overWire =
    (present) =>
    async (caller, { wire, ucwid }, _tracking) => {
      const [client, fields] = await present(caller);
      const answer = await client.call({ ...wire, _tracking, ...fields, ...(ucwid && { ucwid }) });
      client.ws?.close();
      client.socket?.end();
      return answer;
    };
  const byHeader = async ({ token }) => [await tmd.connect({ token })];
  const byAuth =
    (connect) =>
    async ({ token }) => {
      const client = await connect();
      await client.call({ _ps_op: 'auth', token });
      return [client];
    };
  const byMessage =
    (connect) =>
    async ({ ucwid, token }) => [await connect(), { ucwid, session: token }];

  const TRANSPORTS = [
    ['HTTP', 'http', overHttp],
    ['WebSocket, by header', 'wire', overWire(byHeader)],
    ['WebSocket, by auth', 'wire', overWire(byAuth(tmd.connect))],
    ['WebSocket, on each message', 'wire', overWire(byMessage(tmd.connect))],
    ['TCP, by auth', 'wire', overWire(byAuth(tmd.connectTcp))],
    ['TCP, on each message', 'wire', overWire(byMessage(tmd.connectTcp))],
  ];

  /** The outcome's code. It says so too if a refusal changed its target, or an entry went to the wrong owner. */
  async function attempt(send, caller, operation) {
    const { stream, owner } = operation.target ?? {};
    const as = { ...ADMIN, ucwid: owner === 'self' ? caller.ucwid : owner };
    const before = stream && (await tmd.add(stream, { text: 'old' }, as)).entry;
    const { error, entry } = await send(caller, operation, before?.id);
    if (error && before) {
      const after = await tmd.get(`/v1/streams/${stream}/entries/${before.id}`, ADMIN);
      if (after.entry.version !== before.version || after.entry.state !== before.state) return 'changed';
    }
    const expectedOwner = before?.ucwid ?? operation.ucwid ?? caller.ucwid;
    if (entry && expectedOwner && entry.ucwid !== expectedOwner) return `owned by ${entry.ucwid}`;
    return error?.code ?? 'OK';
  }

  for (const [name, form, send] of TRANSPORTS) {
    t.test(name, async (t) => {
      for (const [row, about, operation] of TABLE.filter(([, , operation]) => operation[form])) {
        const cells = CALLERS.map((caller, index) => [caller, CODES[row.split(' ')[index]]]).filter(
          ([, code]) => code,
        );
        const outcomes = await Promise.all(
          cells.map(async ([caller]) => `${caller.role}: ${await attempt(send, caller, operation)}`),
        );
        t.same(
          outcomes,
          cells.map(([{ role }, code]) => `${role}: ${code}`),
          about,
        );
      }
    });
  }

  t.test("an entry's own fields cannot name its owner or its state", async (t) => {
    for (const [name, , send] of TRANSPORTS) {
      const forged = add('queue', { ...TEXT, ucwid: 'olga', state: 'published', role: 'admin' });
      const { entry } = await send(CALLERS[2], forged);
      t.match(entry, { ucwid: 'ada', state: 'proposed' }, name);
    }
  });

  t.test('a waiting proposal reaches its owner and the staff alone, live and in replays', async (t) => {
    const { seq } = await tmd.get('/v1/streams/queue/changes', ADMIN);
    const listen = (fields) =>
      Promise.all(
        CALLERS.map(async ({ token }) => {
          const client = await tmd.connect({ token });
          await client.sub('changes', 'queue', fields);
          await client.sub('add-data', 'queue');
          return client;
        }),
      );
    const live = await listen();
    await tmd.add('queue', { text: 'for few eyes' }, { token: guest.guest_token });
    const late = await listen({ since: seq });
    const reads = CALLERS.map(({ token }) => tmd.entries('queue', 'state=all', { token }));
    for (const seen of [live.map((client) => client.drain()), late.map((client) => client.drain()), reads])
      t.same(
        (await Promise.all(seen)).map((all) => JSON.stringify(all).includes('for few eyes')),
        [false, true, false, true, true],
      );
  });
}
