import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { messageOf, StartError } from './errors.js';

/** Paths in a config, and PEM texts once they are read. */
export interface TlsFiles {
  cert?: string;
  key?: string;
  ca?: string;
}

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

const LISTENER_SCHEMA = {
  type: 'object',
  additionalProperties: false,
  required: ['cert', 'key'],
  description: 'Serves TLS, from these PEM files.',
  properties: {
    cert: { type: 'string', minLength: 1, description: 'The certificate, followed by any intermediates.' },
    key: { type: 'string', minLength: 1, description: 'Its private key, with no passphrase.' },
    ca: {
      type: 'string',
      minLength: 1,
      description: 'Requires of each client a certificate that one of these authorities signed.',
    },
  },
} as const;

function holdsCertificates(pem: string): boolean {
  try {
    return (pem.match(PEM_CERTIFICATE) ?? []).map((block) => new X509Certificate(block)).length > 0;
  } catch {
    return false;
  }
}

function holdsKey(pem: string): boolean {
  try {
    return createPrivateKey({ key: pem, passphrase: '' }).type === 'private';
  } catch {
    return false;
  }
}

function readPem(
  name: keyof TlsFiles,
  path: string,
  where: string,
  resolve: (path: string) => string,
): string {
  // The value may be a private key, which the messages below would repeat.
  if (path.includes('-----')) throw new StartError(`${where}.${name}: must be a file's path, not its text.`);
  const file = resolve(path);
  let pem;
  try {
    pem = readFileSync(file, 'utf8');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const reason = code === 'ENOENT' ? `there is no file ${file}` : `${file} cannot be read (${code})`;
    throw new StartError(`${where}.${name}: ${reason}.`);
  }
  if (name === 'key' ? holdsKey(pem) : holdsCertificates(pem)) return pem;
  const content = name === 'key' ? 'a private key with no passphrase' : 'certificates';
  throw new StartError(`${where}.${name}: ${file} must hold ${content}, in PEM form.`);
}

function read(files: TlsFiles, where: string, resolve: (path: string) => string): TlsFiles {
  const [cert, key, ca] = (['cert', 'key', 'ca'] as const).map(
    (name) => files[name] && readPem(name, files[name], where, resolve),
  );
  if (!cert !== !key) throw new StartError(`${where}: give both cert and key, or neither.`);
  if (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    throw new StartError(
      `${where}.key: ${files.key} is not the key of the first certificate in ${files.cert}.`,
    );
  }
  try {
    createSecureContext({ cert, key, ca });
  } catch (error) {
    throw new StartError(`${where}: TLS cannot use these files: ${messageOf(error)}`);
  }
  return { cert, key, ca };
}

export const TlsFiles = {
  /** The `tls` option of a listener. */
  schema: LISTENER_SCHEMA,
  /**
   * Reads and checks a listener's or a client's files, and returns options for `node:tls`. `where` is the
   * option's key path, for the `StartError`.
   */
  read,
};
