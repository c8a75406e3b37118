import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const USE_PLATFORM = 'A server gets its clock, randomness, files and sockets from its Platform.';
const offPlatform = (entry) => ({ ...entry, message: USE_PLATFORM });

/** Keeps the code of a running server from using the machine directly. */
const PLATFORM_RULES = {
  'no-restricted-globals': [
    'error',
    ...['setTimeout', 'setInterval', 'setImmediate'].map((name) => offPlatform({ name })),
  ],
  'no-restricted-properties': [
    'error',
    offPlatform({ object: 'Date', property: 'now' }),
    offPlatform({ object: 'performance', property: 'now' }),
    offPlatform({ object: 'Math', property: 'random' }),
    offPlatform({ object: 'AbortSignal', property: 'timeout' }),
  ],
  '@typescript-eslint/no-restricted-imports': [
    'error',
    {
      patterns: [
        { group: ['node:fs', 'node:fs/*', 'node:timers', 'node:timers/*'] },
        { group: ['node:net', 'node:http'], importNamePattern: '^(connect|createServer)$' },
        { group: ['node:tls'], importNames: ['connect'] },
        { group: ['node:crypto'], importNamePattern: '^random' },
        { group: ['**/base/index.js', '**/platform.js'], importNames: ['SYSTEM'] },
      ].map((pattern) => offPlatform({ ...pattern, allowTypeImports: true })),
    },
  ],
};

export default defineConfig(
  globalIgnores(['dist/', 'data/', '.tap/', '.peers/']),
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['{src,bench,conf,demo,examples,scripts}/**/*.{ts,cts}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: {
      parserOptions: {
        project: ['tsconfig.json', 'tsconfig.tools.json', 'src/server/admin/dashboard/page/tsconfig.json'],
        tsconfigRootDir: import.meta.dirname,
      },
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': 'error',
      // Options replace the preset's and fall back to lax defaults, so the strict ones are repeated.
      '@typescript-eslint/restrict-template-expressions': [
        'error',
        {
          allowNumber: true,
          allowAny: false,
          allowBoolean: false,
          allowNever: false,
          allowNullish: false,
          allowRegExp: false,
        },
      ],
    },
  },
  {
    files: ['src/{storage,proxy,tables,commands,server}/**/*.ts', 'src/base/{tls,trace}/**/*.ts'],
    ignores: [
      // These choose the platform.
      'src/server/{server,api/service}.ts',
      // These run in a browser, or start a thread of their own.
      'src/server/admin/dashboard/page/**',
      'src/tables/semantic/worker/main.ts',
      // These work on the real process, whatever the platform: its event loop, its installed files and its descriptors.
      'src/server/{admin/metrics/event-loop,admin/assets,socket-handle}.ts',
      'src/commands/scripting/lua/wasm.ts',
    ],
    rules: PLATFORM_RULES,
  },
  {
    // With verbatimModuleSyntax, `import x = require()` is the only static import that CommonJS has.
    files: ['src/**/*.cts'],
    rules: { '@typescript-eslint/no-require-imports': ['error', { allowAsImport: true }] },
  },
  { files: ['test/**/*.ts'], extends: [tseslint.configs.recommended] },
);
