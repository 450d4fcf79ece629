// Bundles the browser code into dist, beside the plugin that serves it.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const ROOT = new URL('../../', import.meta.url);
const path = (relative) => fileURLToPath(new URL(relative, ROOT));
const licenceOf = (name) => `/*! ${name}\n${readFileSync(path(`node_modules/${name}/LICENSE`), 'utf8')}*/`;

await build({
  entryPoints: ['app.tsx', 'icon.svg'].map((name) => path(`plugins/console/web/${name}`)),
  outdir: path('dist/plugins/console/web'),
  bundle: true,
  minify: true,
  format: 'esm',
  target: ['chrome123', 'firefox121', 'safari17.5'],
  loader: { '.svg': 'copy' },
  // The client loads it only where there is no standard WebSocket.
  external: ['ws'],
  footer: { js: ['preact', 'uplot'].map(licenceOf).join('\n') },
  logLevel: 'warning',
});
