/**
 * A module hook. A plugin in a folder where this package is not installed, as with a global `tmd`, gets the copy
 * that is running.
 */

import type { ResolveHook } from 'node:module';

export const resolve: ResolveHook = (specifier, context, nextResolve) =>
  nextResolve(
    specifier,
    /^time-managed-data(?:\/|$)/.test(specifier) ? { ...context, parentURL: import.meta.url } : context,
  );
