/** The folders of src/, top first. A folder may import only from those after it. */
const LAYERS = ['cli', 'tools', 'server', 'commands', 'tables', 'proxy', 'storage', 'base'];

const inFolders = (folders) => `^src/(${folders.join('|')})/`;

const layerRules = LAYERS.map((folder, index) => ({
  name: `${folder}-imports-only-lower-layers`,
  from: { path: inFolders([folder]) },
  to: { path: '^src/', pathNot: inFolders(LAYERS.slice(index)) },
}));

/**
 * The files through which a layer may be entered: its index.ts, and a few for code that must not load the whole layer.
 * Those are the subcommands, the watchdog's thread, users' tables modules, and the types that the package publishes.
 */
const ENTRY_FILES = [
  '^src/[^/]+/index\\.ts$',
  '^src/tools/[^/]+/index\\.ts$',
  '^src/tables/(define|active-calls)\\.ts$',
  '^src/base/(text/byte-text|config/settings)\\.ts$',
];

module.exports = {
  forbidden: [
    ...layerRules,
    { name: 'every-folder-has-a-layer', from: { path: '^src/', pathNot: inFolders(LAYERS) }, to: {} },
    {
      name: 'a-layer-is-entered-through-its-entry-files',
      from: { path: '^src/([^/]+)/' },
      to: { path: '^src/', pathNot: ['^src/$1/', ...ENTRY_FILES] },
    },
    { name: 'no-cycles', from: {}, to: { circular: true } },
    // The simulator runs the policies with no store behind them.
    {
      name: 'policies-stand-alone',
      from: { path: '^src/storage/policy/' },
      to: { path: '^src/', pathNot: '^src/(storage/policy/|storage/record-header\\.ts|base/)' },
    },
    {
      name: 'only-storage-disk-imports-rocksdb',
      from: { path: '^src/', pathNot: '^src/storage/disk/' },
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
