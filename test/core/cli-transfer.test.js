import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import t from 'tap';
import { freePort, projectWith, startProcess, tmd } from '../helpers/process.js';
import { ADMIN_TOKEN, startServer, tempFolder } from '../helpers/server.js';

const CSV = 'time;user;text\n01/02/2027;ada;café\n01/03/2027;bob;=1+1\n';
const LINE = '{"time":"2027-03-14","user":"ada","text":"hi"}\n';

t.test('with no server running, and then through the one that holds the folder', async (t) => {
  const cwd = projectWith({ admin_token: undefined });
  writeFileSync(join(cwd, 'log.CSV.gz'), gzipSync(Buffer.from(CSV, 'latin1')));
  const args = ['import', 'lobby', 'log.CSV.gz', '--encoding', 'windows-1252', '--date-order', 'dmy'];
  t.same(await tmd(args, { cwd }), {
    code: 0,
    stdout: 'lobby: 2 imported, 0 replaced, 0 unchanged, 0 rejected\n',
    stderr: '',
  });
  const printed = await tmd(['export', 'lobby', '--from', '2027-03'], { cwd });
  t.same(JSON.parse(printed.stdout).data, { text: '=1+1' });

  const app = await startProcess(t, cwd);
  t.match((await tmd(['export', 'lobby', '-o', 'out.csv.gz'], { cwd })).code, 0);
  t.match(gunzipSync(readFileSync(join(cwd, 'out.csv.gz'))).toString(), /^id,state,.*café.*'=1\+1/s);
  t.match((await tmd(['import', 'moderated', 'out.csv.gz'], { cwd })).stdout, '2 imported');
  t.match(await app.entries('moderated'), [{ data: { text: 'café' } }, { data: { text: '=1+1' } }]);
});

t.test('through --url', async (t) => {
  const { url } = await startServer(t);
  const cwd = tempFolder();
  const run = (args, input) =>
    tmd([...args, '--url', url], { cwd, input, env: { TMD_ADMIN_TOKEN: ADMIN_TOKEN } });
  t.match(await run(['import', 'lobby', '-'], `${LINE}{\n`), {
    code: 1,
    stdout: /1 imported.* 1 rejected/,
    stderr: /^line 2: .*JSON/,
  });
  t.match(await run(['import', 'lobby', '-', '--token', 'wrong'], LINE.repeat(200_000)), {
    code: 1,
    stderr: /^The token is not valid\.\n$/,
  });
  t.match(await run(['import', 'lobby', 'absent.csv']), {
    code: 1,
    stderr: /^absent.csv cannot be read: there is no/,
  });

  writeFileSync(join(cwd, 'kept.csv'), 'earlier');
  t.match(await run(['export', 'nowhere', '-o', 'kept.csv']), { code: 1, stderr: /no stream "nowhere"/ });
  t.equal(readFileSync(join(cwd, 'kept.csv'), 'utf8'), 'earlier');
  t.match(await run(['export', 'lobby', '-o', 'no/folder.csv']), { code: 1, stderr: /cannot be written/ });
  t.same(readdirSync(cwd), ['kept.csv']);
});

t.test('a server that is not there is named', async (t) => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const { code, stderr } = await tmd(['export', 'lobby', '--url', url, '--token', ADMIN_TOKEN]);
  t.equal(code, 1);
  t.match(stderr, `The connection to ${url} failed`);
});
