import type { FastifyReply, FastifyRequest } from 'fastify';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

/** Its addresses are relative, so that it works under any path prefix, even one that only a proxy knows. */
const PAGE = `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8" />
    <meta name="viewport" content="width=device-width, initial-scale=1, interactive-widget=resizes-content" />
    <meta name="color-scheme" content="light dark" />
    <title>tmd</title>
    <link rel="icon" href="console/icon.svg" />
    <link rel="stylesheet" href="console/app.css" />
    <script type="module" src="console/app.js"></script>
  </head>
  <body>
    <noscript>The console needs JavaScript.</noscript>
    <div id="app"></div>
  </body>
</html>
`;

export function servePage({ url }: FastifyRequest, reply: FastifyReply): FastifyReply {
  // From `/tmd`, relative addresses would leave the prefix.
  const lastStep = url.split('?')[0]!.split('/').at(-1);
  if (lastStep) return reply.redirect(`./${lastStep}/`);
  return reply
    .type('text/html; charset=utf-8')
    .headers({
      'content-security-policy': POLICY,
      'cache-control': 'no-cache',
      'referrer-policy': 'same-origin',
      'x-content-type-options': 'nosniff',
    })
    .send(PAGE);
}
