import { MAX_FILE_MB } from '../src/base/config/conf-file.js';
import { MAX_INCLUDE_DEPTH, MAX_INCLUDES } from '../src/base/config/load.js';
import { ALL_SETTINGS } from '../src/base/config/settings.js';
import { code, table } from './markdown.js';

export function settingsPage(): string {
  const rows = ALL_SETTINGS.map((setting) => [
    code(setting.name),
    code(setting.default || '""'),
    setting.type.syntax,
    setting.changeable ? 'yes' : 'no',
    setting.doc,
  ]);
  const secrets = ALL_SETTINGS.filter(({ secret }) => secret).map(({ name }) => code(name));
  return `# Settings

    warmfront [FILE.conf] [--setting value]...
    warmfront conf/warmfront.conf --maxmemory 4gb --bind 127.0.0.1 ::1

A flag overrides the file, and where a setting is given twice the last one wins. A bad setting stops the start
with a message that names its file and line, or its flag.

## All settings

${table(['Setting', 'Default', 'Values', code('CONFIG SET'), 'Meaning'], rows)}

\`""\` means none. Sizes are bytes, or whole numbers with a unit: \`1k\` is 1000 bytes and \`1kb\` is 1024, and
likewise \`m\`, \`mb\`, \`g\` and \`gb\`. Names, units and keywords may be in any letter case.

## Files

A file has redis.conf's syntax. [conf/warmfront.conf](../../conf/warmfront.conf) is a commented one to start from.

- Each line holds a name and its value. A line that starts with \`#\` is a comment; a comment cannot follow a value.
- Double quotes allow spaces and the escapes \`\\n\`, \`\\r\`, \`\\t\`, \`\\b\`, \`\\a\`, \`\\"\`, \`\\\\\` and \`\\xHH\`. Single
  quotes allow spaces and \`\\'\`.
- A relative path in a file is relative to that file. In a flag it is relative to the working directory.
- \`include FILE\` reads another file at that point, up to ${MAX_INCLUDE_DEPTH} deep and ${MAX_INCLUDES} in all. It takes no wildcards.
- A file is UTF-8, or UTF-16 with a byte-order mark, with any line endings, and is at most ${MAX_FILE_MB}mb.

## While the server runs

\`CONFIG GET pattern\` shows the settings, with sizes in bytes. It leaves out the secret ones: ${secrets.join(', ')}.
\`CONFIG SET name value [name value]...\` applies all of its changes or none, and they last until the server stops.

## Saving changes

    redis-cli CONFIG SET maxmemory 4gb
    redis-cli CONFIG REWRITE

\`CONFIG REWRITE\` edits the file that the server was started from, so that the file gives the current settings and users.
Redis Sentinel sends it whenever it changes a server's role. It changes only the lines whose values differ, and adds
missing settings at the end. Comments, order and the file's mode are kept. After a crash the file is either the old one or
the new one. The server must be allowed to [create files in the file's folder](../guides/operations.md#letting-the-server-save-its-settings).

- **Flags** are written to the file too, with absolute paths. But a flag overrides the file again at the next start, and
  the log warns if that would undo a change. So under Sentinel, **put \`replicaof\` in the file, and never in a flag.**
  Otherwise a promoted server restarts as a replica of its former primary.
- **Secret settings** are written as plain text, and the log warns if every user of the machine can read the file. A
  changed user's passwords are written as hashes.
- **Included files** are never changed. A line at the end of the main file overrides them.
- **Users** in an \`aclfile\` are saved by \`ACL SAVE\` instead. If a user from a flag or an included file has been changed
  or deleted, the rewrite fails, because a user can be defined only once.
- **Edits** that you have made since the start are undone where they differ from the running server, as in Redis. If the
  file has a bad line, the rewrite fails and names the line.
`;
}
