import { ALL_SETTINGS, type SettingName } from '../src/base/config/settings.js';

const INTRODUCTION = `# Warmfront's settings, each at its default. \`make docs\` writes this file, so copy it before you edit it.
# Start the server with
#
#   warmfront conf/warmfront.conf [--setting value]...
#
# The syntax is redis.conf's. A flag overrides this file, and a relative path here is relative to this file.
# Sizes take units: 1k is 1000 bytes and 1kb is 1024, and likewise m, mb, g and gb. "" means none.
# \`include FILE\` reads another file. docs/reference/settings.md says what CONFIG SET can change.`;

/** Advice and examples that belong only in a file of settings. */
const REMARKS: Partial<Record<SettingName, string>> = {
  bind: 'Set requirepass before you listen beyond this machine. Example: bind 127.0.0.1 -::1',
  dir: 'This is ./data at the top of the project. With no file, the default is ./data in the working directory.',
  'checkpoint-size': 'A smaller size makes restarts quicker and costs more disk writes.',
  requirepass: 'Prefer a file to a flag, which other users can see in the process list.',
  user: 'Example: user ranker on >a-long-password %R~user:* %R~ctr:* +@read +@connection',
  'tls-cert-file': 'SIGHUP reads the TLS files again.',
  tables: 'Example: tables tables.example.ts',
  backends:
    'A name lets a backend move and keep its keys. Example: backends 10.0.0.1:6379=one, 10.0.0.2:6379:2=two',
  'backend-cluster': 'Example: backend-cluster 10.0.0.1:7000, 10.0.0.2:7000',
  'backend-hash-tag':
    'To take over from twemproxy, copy its hash and hash_tag. If it has no hash_tag, write "".',
  'maxmemory-clients':
    'Past it, large requests and replies wait, and clients that make no progress are closed.',
  'trace-file': 'A trace holds real keys.',
};

function comment(text: string): string[] {
  const plain = text.replace(/\[([^\]]+)\]\([^)]+\)/g, '$1').replaceAll('`', '');
  return Array.from(plain.matchAll(/\S.{0,111}(?= |$)/g), ([line]) => `# ${line}`);
}

export function sampleConf(): string {
  const entries = ALL_SETTINGS.map(({ name, type, doc, default: value }) => {
    const comments = [doc, `Values: ${type.syntax}.`, REMARKS[name] ?? ''].flatMap(comment);
    // There is no way to write "no user".
    const line = name === 'user' ? [] : `${name} ${name === 'dir' ? '../data' : value || '""'}`;
    return comments.concat(line).join('\n');
  });
  return `${[INTRODUCTION, ...entries].join('\n\n')}\n`;
}
