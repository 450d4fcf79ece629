import {
  createLocalJWKSet,
  createRemoteJWKSet,
  customFetch,
  errors,
  type JSONWebKeySet,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
} from 'jose';
import { durationMs, TmdError } from '../../core/index.js';
import { type Checker, expiredSession, grantOf } from './checker.js';
import type { Context, SessionConfig } from './config.js';
import { fetchJson } from './fetch-json.js';

const sized = (...families: string[]): string[] =>
  families.flatMap((family) => [256, 384, 512].map((bits) => family + bits));

/** The two lists never mix, so a public key cannot be used as an HMAC secret. */
const SECRET_ALGORITHMS = sized('HS');
const PUBLIC_ALGORITHMS = [...sized('RS', 'PS', 'ES'), 'EdDSA', 'Ed25519'];

const MAX_JWKS_BYTES = 262_144;
/** Keys are fetched again when they are this old, and for an unknown `kid` after the cooldown. */
const JWKS_MAX_AGE_MS = 600_000;
const JWKS_COOLDOWN_MS = 5000;

function keysOf({ secret, jwks, jwks_url, timeout }: SessionConfig): JWTVerifyGetKey {
  if (secret) return () => Buffer.from(secret);
  if (jwks) return createLocalJWKSet(jwks as JSONWebKeySet);
  return createRemoteJWKSet(new URL(jwks_url!), {
    timeoutDuration: durationMs(timeout),
    cacheMaxAge: JWKS_MAX_AGE_MS,
    cooldownDuration: JWKS_COOLDOWN_MS,
    async [customFetch](url, { headers, signal }) {
      const answer = await fetchJson(url, { headers, signal }, MAX_JWKS_BYTES);
      if (typeof answer === 'number') throw new Error(`jwks_url answered with the status ${answer}`);
      return Response.json(answer);
    },
  });
}

/** A token with no `kid` may fit several keys, as during a rotation. */
async function claimsOf(
  token: string,
  keys: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw error;
  }
}

/** Faults of the token become refusals. Faults of the keys stay as they are. */
function refusalOf(error: unknown): unknown {
  if (error instanceof errors.JWTExpired) return expiredSession();
  if (error instanceof errors.JWTClaimValidationFailed)
    return new TmdError('UNAUTHORIZED', `The token's "${error.claim}" claim is not accepted here.`);
  const isOfKeys = error instanceof errors.JWKSTimeout || error instanceof errors.JWKSInvalid;
  if (isOfKeys || !(error instanceof errors.JOSEError)) return error;
  return new TmdError('UNAUTHORIZED', 'The token is not valid.');
}

export function jwtChecker({ config, clock }: Context): Checker {
  const { issuer, audience, role_claim = 'role' } = config;
  const keys = keysOf(config);
  const algorithms = config.secret ? SECRET_ALGORITHMS : PUBLIC_ALGORITHMS;
  return {
    async check(token) {
      const options = { algorithms, issuer, audience, currentDate: new Date(clock()) };
      const claims = await claimsOf(token, keys, options).catch((error) => Promise.reject(refusalOf(error)));
      return grantOf({
        ucwid: claims.sub,
        role: claims[role_claim],
        expires: claims.exp && claims.exp * 1000,
      });
    },
  };
}
