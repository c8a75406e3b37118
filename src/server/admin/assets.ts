import { existsSync, readdirSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SOURCE_ROOT } from '../../base/index.js';
import type { Route } from './answer.js';

const TYPES: Partial<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

const PAGE = fileURLToPath(new URL('server/admin/dashboard/page/', SOURCE_ROOT));

/** A fixed route for each of the dashboard's files, so that no file path is ever built from a request. */
export function assetRoutes(): [path: string, route: Route][] {
  const ownFiles = existsSync(PAGE) ? readdirSync(PAGE, { recursive: true, encoding: 'utf8' }) : [];
  const uplot = (file: string): string => createRequire(import.meta.url).resolve(`uplot/dist/${file}`);
  return [
    ['/', serving(() => join(PAGE, 'index.html'))],
    ['/assets/uplot.js', serving(() => uplot('uPlot.iife.min.js'))],
    ['/assets/uplot.css', serving(() => uplot('uPlot.min.css'))],
    ...ownFiles
      .filter((file) => extname(file) in TYPES)
      .map((file): [string, Route] => [
        `/assets/${file.replaceAll(sep, '/')}`,
        serving(() => join(PAGE, file)),
      ]),
  ];
}

function serving(locate: () => string): Route {
  return async () => {
    const path = locate();
    return { status: 200, type: TYPES[extname(path)] ?? '', body: await readFile(path) };
  };
}
