import t from 'tap';
import { SENSORS, startLogger } from '../helpers/logger.js';
import { ADMIN } from '../helpers/server.js';

const TEXT = { 'content-type': 'text/plain' };

function importInto(tmd, body, query = '') {
  return tmd.request('POST', `${SENSORS}/import?${query}`, { as: ADMIN, body, headers: TEXT });
}

function exportFrom(tmd, query = '') {
  return tmd.request('GET', `${SENSORS}/export?format=lp&${query}`, { as: ADMIN });
}

t.test('an export imports back the same', async (t) => {
  const [first, second] = [await startLogger(t), await startLogger(t)];
  const long = Object.fromEntries([...'abcdef'].map((name) => [name, '€'.repeat(65_536)]));
  const samples = [
    { measurement: '\ufeffa b', tags: { 'x=': 'C:\\,' }, fields: { s: '\0"\r\n\\' } },
    { fields: { u: '18446744073709551615' }, types: { u: 'unsigned' }, time_ns: '1769903999999999999' },
    { fields: { v: 1 }, start_time: '1970-01-20T12:00Z' },
    { fields: { v: true }, measurement: 'old', start_time: '1900-01-01' },
    ...Object.entries(long).map(([name, text]) => ({ fields: { [name]: text }, start_time: '2026-01-01' })),
  ];
  for (const sample of samples) await first.write([sample]);
  const { text, headers } = await exportFrom(first);
  t.equal(headers.get('content-type'), 'text/plain; charset=utf-8');
  t.hasStrict((await importInto(second, text)).body, { replaced: 0, rejected_count: 0 });
  t.strictSame(await second.samples(), await first.samples());
  t.equal((await second.samples()).length, 5);
});

t.test('an export takes a range, a measurement and tags', async (t) => {
  const tmd = await startLogger(t);
  await importInto(
    tmd,
    'm,h=a v=1 1767225600\nm,h=a v=2i 1767312000\nm,h=b v=3 1767312000\nn,h=a v=4 1767312000',
    'precision=s',
  );
  t.equal(
    (await exportFrom(tmd, 'from=2026-01-02&measurement=m&tag.h=a')).text,
    'm,h=a v=2 1767312000000000000\n',
  );
  t.equal((await exportFrom(tmd, 'to=2026-01-02')).text, 'm,h=a v=1 1767225600000000000\n');
  t.match(await exportFrom(tmd, 'from=soon'), { status: 400, text: /from/ });
});

t.test('an import reports its lines across parts, and can be repeated', async (t) => {
  const tmd = await startLogger(t);
  const lines = Array.from({ length: 25_000 }, (_, n) => `m v=${n} ${1767225600 + n}`);
  lines[3] = 'm v="text" 1767225603';
  lines[12_000] = `m v=${'1'.repeat(2 << 20)}`;
  lines.fill('bad', 20_000, 22_000);
  const { rejected, ...counts } = (await importInto(tmd, lines.join('\n'), 'precision=s')).body;
  t.strictSame(counts, { imported: 22_998, replaced: 0, unchanged: 0, rejected_count: 2002 });
  t.equal(rejected.length, 1000);
  t.match(rejected, [
    { line: 4, message: /has the type float/ },
    { line: 12_001, message: /longer than/ },
    { line: 20_001 },
  ]);
  t.hasStrict((await importInto(tmd, lines.join('\n'), 'precision=s')).body, {
    imported: 0,
    replaced: 22_998,
  });
  t.same(await tmd.months(), { '2026-01': 22_998 });
});

t.test('an import reads UTF-16, and asks for any other encoding by name', async (t) => {
  const tmd = await startLogger(t);
  const line = 'm,room=Küche v=1 1767225600000000000\r\n';
  t.hasStrict((await importInto(tmd, Buffer.from(`\ufeff${line}`, 'utf16le'))).body, { imported: 1 });
  t.match(await importInto(tmd, Buffer.from(line, 'latin1')), {
    status: 400,
    text: /encoding.*after 0 imported/,
  });
  t.hasStrict((await importInto(tmd, Buffer.from(line, 'latin1'), 'encoding=latin1')).body, { replaced: 1 });
});

t.test('the write route stores all of a readable body, and the rest only with partial', async (t) => {
  const tmd = await startLogger(t);
  const write = (query, as = 'ada') =>
    tmd.request('POST', `${SENSORS}/write?${query}`, { as, body: 'm v=1\nbad' });
  t.match(await write(''), { status: 400, body: { error: { code: 'INVALID', line: 2 } } });
  t.equal((await write('partial=true', {})).status, 401);
  t.match((await write('partial=true')).body, { imported: 1, replaced: 0, rejected: [{ line: 2 }] });
});
