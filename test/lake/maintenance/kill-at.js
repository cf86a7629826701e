// Loaded with --import. Kills the process just before its KILL_ATth change to the disk, or else prints how many it made.
import fs from 'node:fs/promises';
import process from 'node:process';

let changes = 0;
for (const name of ['writeFile', 'link', 'rename', 'unlink', 'rmdir']) {
  const original = fs[name];
  fs[name] = (...args) =>
    ++changes === Number(process.env.KILL_AT) ? process.kill(process.pid, 'SIGKILL') : original(...args);
}
process.on('exit', () => process.stderr.write(`${changes}`));
