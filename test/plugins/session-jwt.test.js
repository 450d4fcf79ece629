import { decodeJwt, exportJWK, exportSPKI, generateKeyPair, UnsecuredJWT } from 'jose';
import t from 'tap';
import { projectWith, tmd as run } from '../helpers/process.js';
import { JWT_MODE, startCallback, startWith, tokenFor, whoIs } from '../helpers/tokens.js';

async function signer(alg, kid) {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return {
    publicKey,
    jwk: { ...(await exportJWK(publicKey)), kid },
    sign: async (sub) => ({ token: await tokenFor(sub, {}, { key: privateKey, alg, kid }) }),
  };
}

t.test('a secret: claims, times and signatures', async (t) => {
  const tmd = await startWith(t, { ...JWT_MODE, issuer: 'app', audience: 'tmd' });
  const now = tmd.clock() / 1000;
  const base = { iss: 'app', aud: 'tmd' };
  const mint = (claims, header) => tokenFor('ada', { ...base, ...claims }, header);
  for (const [about, token, expected = 'UNAUTHORIZED'] of [
    ['no role', mint(), 'ada/member'],
    ['a role', mint({ role: 'moderator', exp: now + 1 }, { alg: 'HS512' }), 'ada/moderator'],
    ['an unknown role', mint({ role: 'banned' })],
    ['expired', mint({ exp: now })],
    ['not yet valid', mint({ nbf: now + 60 })],
    ['another issuer', mint({ iss: 'other' })],
    ['no audience', mint({ aud: undefined })],
    ['no subject', mint({ sub: undefined })],
    ['another key', mint({}, { key: Buffer.alloc(32) })],
    ['unsigned', new UnsecuredJWT({ sub: 'ada', ...base }).encode()],
    ['not a JWT', 'a.b.c'],
    ['too long', mint({ filler: 'x'.repeat(8192) })],
    ["a guest's name", mint({ sub: 'guest:abc' }), 'FORBIDDEN'],
    ["the admin's name", mint({ sub: 'admin' }), 'FORBIDDEN'],
  ])
    t.equal(await whoIs(tmd, { token: await token }), expected, about);
  t.equal(await whoIs(tmd, { ucwid: 'ada', session: await mint() }), 'ada/member');
  t.equal(await whoIs(tmd, { ucwid: 'bob', token: await mint({ role: 'admin' }) }), 'FORBIDDEN');
});

t.test('inline public keys, of each type', async (t) => {
  const signers = await Promise.all(['RS256', 'ES256', 'ES256', 'EdDSA'].map((alg) => signer(alg)));
  const tmd = await startWith(t, { mode: 'jwt', jwks: { keys: signers.map(({ jwk }) => jwk) } });
  for (const { sign } of signers) t.equal(await whoIs(tmd, await sign('ada')), 'ada/member');
  t.equal(await whoIs(tmd, await (await signer('ES256')).sign('ada')), 'UNAUTHORIZED');
  const key = Buffer.from(await exportSPKI(signers[0].publicKey));
  t.equal(await whoIs(tmd, { token: await tokenFor('ada', {}, { key }) }), 'UNAUTHORIZED', 'no HMAC');
});

t.test('keys by URL are fetched once, and their absence is no pass', async (t) => {
  const [known, unknown] = [await signer('ES256', 'k1'), await signer('ES256', 'k2')];
  const answers = [
    500,
    { keys: 'none' },
    { keys: [known.jwk], x: 'x'.repeat(300_000) },
    { keys: [known.jwk] },
  ];
  const issuer = await startCallback(t, () => answers.shift());
  const tmd = await startWith(t, { mode: 'jwt', jwks_url: issuer.url });
  for (let round = 0; round < 3; round++) t.equal(await whoIs(tmd, await known.sign('ada')), 'UNAVAILABLE');
  for (const name of ['ada', 'bob']) t.equal(await whoIs(tmd, await known.sign(name)), `${name}/member`);
  t.equal(issuer.calls.length, 4);
  answers.push({ keys: [known.jwk] });
  t.equal(await whoIs(tmd, await unknown.sign('ada')), 'UNAUTHORIZED');
});

t.test('tmd token mints what the server accepts', async (t) => {
  const session = { ...JWT_MODE, issuer: 'app', audience: 'tmd', role_claim: 'tmd_role' };
  const cwd = projectWith({ plugins: { session } });
  const { stdout } = await run(['token', 'mo', '--role', 'moderator', '--expires', '15m'], { cwd });
  t.equal(await whoIs(await startWith(t, session), { token: stdout.trim() }), 'mo/moderator');
  const { iat, exp } = decodeJwt(stdout.trim());
  t.equal(exp - iat, 900);

  const byKeys = { plugins: { session: { mode: 'jwt', jwks_url: 'http://127.0.0.1:1/' } } };
  for (const [args, folder, code, stderr] of [
    [['ada'], projectWith(), 1, /mode is "open", which has no secret.*"mode": "jwt"/],
    [['ada'], projectWith(byKeys), 1, /only their issuer/],
    [['ada', '--expires', 'soon'], cwd, 1, /--expires: give a duration/],
    [['admin'], cwd, 1, /takes --role admin/],
    [['ada', '--role', 'king'], cwd, 2, /guest, member, moderator, admin/],
  ])
    t.match(await run(['token', ...args], { cwd: folder }), { code, stderr, stdout: /^$/ });
});
