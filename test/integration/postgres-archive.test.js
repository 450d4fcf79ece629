import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { archiveContract } from '../contracts/archive.js';
import { checkAnswers, checkGoesOn, CONFIG, fixturesOf, NOW, unpack } from '../helpers/data-fixture.js';
import { sql, startPostgres } from '../helpers/postgres.js';
import { projectWith, startProcess, tmd } from '../helpers/process.js';
import { startServer, tempFolder } from '../helpers/server.js';

t.setTimeout(180_000);
const postgres = await startPostgres(t);
const onPostgres = async () => ({ 'store-postgres': { url: await postgres.database() } });

archiveContract(t, async () => ({}), onPostgres);

for (const name of fixturesOf('postgres')) {
  t.test(`the database ${name} opens whole, and goes on working`, async (t) => {
    const [data_dir, plugins, time] = [unpack(name), await onPostgres(), { now: NOW }];
    await sql(plugins['store-postgres'].url, readFileSync(join(data_dir, 'dump.sql'), 'utf8'));
    const server = await startServer(t, { ...CONFIG, data_dir, plugins }, { clock: () => time.now });
    await checkAnswers(t, server, data_dir);
    await checkGoesOn(t, server, time);
  });
}

t.test('commands work by themselves, but not beside a server on another data folder', async (t) => {
  const plugins = await onPostgres();
  const [here, there] = [projectWith({ plugins }), projectWith({ plugins })];
  const file = join(tempFolder(), 'backup.gz');
  const importLine = () =>
    tmd(['import', 'lobby', '-', '--format', 'ndjson'], {
      cwd: here,
      input: '{"user":"ada","text":"hi","time":"2027-03-14T09:30Z"}\n',
    });
  t.match(await tmd(['backup', file], { cwd: here }), { code: 1, stderr: /no store in the schema "tmd"/ });
  t.match(await importLine(), { code: 0 });

  const server = await startProcess(t, there);
  t.match(await server.entries('lobby'), [{ data: { text: 'hi' } }]);
  t.match(await importLine(), { code: 1, stderr: /in use.*--url/ });
  t.match(await tmd(['backup', file], { cwd: here }), { code: 0 });
  t.match(await tmd(['restore', file, '--force'], { cwd: here }), { code: 1, stderr: /Stop every storage/ });
  t.equal((await server.add('lobby', { text: 'undisturbed' })).seq, 2);
});
