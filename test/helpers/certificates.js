import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'selfsigned';
import { tempFolder } from './server.js';

const AUTHORITY = [
  { name: 'basicConstraints', cA: true, critical: true },
  { name: 'keyUsage', keyCertSign: true, critical: true },
];
const LOOPBACK = [
  { type: 2, value: 'localhost' },
  { type: 7, ip: '127.0.0.1' },
];

async function issue(folder, name, extensions, ca) {
  const { cert, private: key } = await generate([{ name: 'commonName', value: `tmd test ${name}` }], {
    keyType: 'ec',
    algorithm: 'sha256',
    notBeforeDate: new Date(Date.now() - 60_000),
    extensions,
    ca,
  });
  const files = { cert: join(folder, `${name}.crt`), key: join(folder, `${name}.key`) };
  writeFileSync(files.cert, cert);
  writeFileSync(files.key, key, { mode: 0o600 });
  return { ...files, pem: { cert, key } };
}

/**
 * New certificates in a temporary `folder`. Each is `{cert, key, pem: {cert, key}}`: two paths, and their texts.
 * `ca` has signed `server` (for 127.0.0.1 and localhost, unless `names` lists others) and `client`. `untrusted`
 * has signed itself, and can play either part.
 */
export async function makeCertificates({ names } = {}) {
  const folder = tempFolder();
  const altNames = names?.map((value) => ({ type: 2, value })) ?? LOOPBACK;
  const leaf = (usage) => [
    { name: 'basicConstraints', cA: false },
    { name: 'extKeyUsage', ...usage },
    { name: 'subjectAltName', altNames },
  ];
  const ca = await issue(folder, 'ca', AUTHORITY);
  return {
    folder,
    ca,
    server: await issue(folder, 'server', leaf({ serverAuth: true }), ca.pem),
    client: await issue(folder, 'client', leaf({ clientAuth: true }), ca.pem),
    untrusted: await issue(folder, 'untrusted', leaf({ serverAuth: true, clientAuth: true })),
  };
}
