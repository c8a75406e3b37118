// Installs the last commit outside the checkout, from a tarball and from a git URL, and uses each as a project would.
import { readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkApi, checkCommand, newConsumer, runIn } from '../test/support/consumer.js';
import { temporaryFolder } from '../test/support/servers.js';

const { version, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8')) as {
  version: string;
  devDependencies: Record<string, string>;
};

// A pack compiles afresh, which must not disturb a server that runs from this checkout.
const clone = temporaryFolder();
await runIn('.', 'git', 'clone', '--quiet', '.', clone);
symlinkSync(resolve('node_modules'), join(clone, 'node_modules'));
await runIn(clone, 'npm', 'pack');

for (const source of [join(clone, `warmfront-${version}.tgz`), `git+${pathToFileURL(clone).href}`]) {
  console.log(`Installing ${source}`);
  const folder = newConsumer();
  const nodeTypes = `@types/node@${devDependencies['@types/node']}`;
  await runIn(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', source, nodeTypes);
  await checkCommand(folder);
  await checkApi(folder);
  console.log('The command, the types and the API work.');
}
