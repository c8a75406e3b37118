/** The folders of src/, top first. A folder may import only from the rows below its own. */
const LAYERS = [
  ['cli'],
  ['projection', 'invalidation', 'preload'],
  ['import', 'copy'],
  ['rows', 'client'],
  ['simulator'],
  ['check'],
  ['api'],
  ['admin'],
  ['server'],
  ['commands'],
  ['backup'],
  ['hot-set'],
  ['features'],
  ['pool'],
  ['tls'],
  ['store'],
  ['policy'],
  ['resp', 'config', 'trace'],
  ['input'],
  ['bytes', 'text', 'random'],
];

const inFolders = (folders) => `^src/(${folders.join('|')})/`;

const layerRules = LAYERS.flatMap((row, index) =>
  row.map((folder) => ({
    name: `${folder}-imports-only-lower-layers`,
    from: { path: inFolders([folder]) },
    to: { path: '^src/', pathNot: inFolders([folder, ...LAYERS.slice(index + 1).flat()]) },
  })),
);

module.exports = {
  forbidden: [
    ...layerRules,
    { name: 'every-folder-has-a-layer', from: { path: '^src/', pathNot: inFolders(LAYERS.flat()) }, to: {} },
    // A command's handler and its call name each other's types, so only cycles that exist at run time count.
    { name: 'no-cycles', from: {}, to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } } },
    {
      name: 'only-store-disk-imports-rocksdb',
      from: { pathNot: '^src/store/disk/' },
      to: { path: '(^|node_modules/)rocksdb-native(/|$)' },
    },
    { name: 'no-development-code', from: { path: '^src/' }, to: { path: '^(test|bench|demo|scripts)/' } },
    {
      name: 'no-development-packages',
      from: { path: '^src/' },
      to: { dependencyTypes: ['npm-dev', 'npm-no-pkg'] },
    },
    // An import that is not resolved would escape the rules above.
    // The watchdog uses one of Node's internal modules, which is no file.
    {
      name: 'no-unresolved-imports',
      from: {},
      to: { couldNotResolve: true, pathNot: '^internal/test/binding$' },
    },
  ].map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    doNotFollow: { path: 'node_modules' },
    // Imports of types count too.
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default'],
    },
  },
};
