import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';

const PAGES = [
  'README.md',
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join('docs', name)),
];

function proseOf(page: string) {
  return readFileSync(page, 'utf8').replaceAll(/^```[^]*?^```/gm, '');
}

/** As GitHub makes them. */
function anchorsOf(page: string) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function linksOf(page: string) {
  const text = proseOf(page).replaceAll(/`[^`\n]*`/g, '');
  return [...text.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    target: path === '' ? page : join(dirname(page), path),
    anchor,
  }));
}

const links = PAGES.flatMap(linksOf);

t.test('every relative link leads to a file, and to a heading in it', async (t) => {
  const broken = links.filter(
    ({ target, anchor }) =>
      !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor)),
  );
  t.strictSame(broken, []);
});

t.test('the README lists every page', async (t) => {
  const listed = linksOf('README.md').map(({ target }) => target);
  t.strictSame(
    PAGES.slice(1).filter((page) => !listed.includes(page)),
    [],
  );
});

t.test('the example files name pages that exist', async (t) => {
  const named = readdirSync('conf').flatMap(
    (name) => readFileSync(join('conf', name), 'utf8').match(/docs\/[\w/-]+\.md/g) ?? [],
  );
  t.ok(named.length > 0);
  t.strictSame(
    named.filter((page) => !PAGES.includes(page)),
    [],
  );
});
