// Preloaded into a process, this makes the folders in FAT_FOLDERS behave as on a FAT card: no sockets, no change of
// mode, and no sync of a folder.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { Server } = require('node:net');

const onCard = (path) => process.env.FAT_FOLDERS.split(':').some((folder) => String(path).startsWith(folder));
const failure = (code) => Object.assign(new Error(code), { code });
const { listen } = Server.prototype;
const { chmod, mkdtemp, open } = fs.promises;

Server.prototype.listen = function (where, ...rest) {
  if (!onCard(where?.path)) return listen.call(this, where, ...rest);
  fs.writeFileSync(where.path, '');
  process.nextTick(() => this.emit('error', failure('EIO')));
  return this;
};
fs.promises.chmod = (path, mode) => (onCard(path) ? Promise.reject(failure('EPERM')) : chmod(path, mode));
fs.promises.mkdtemp = async (prefix) => {
  const folder = await mkdtemp(prefix);
  if (onCard(folder)) await chmod(folder, 0o777);
  return folder;
};
fs.promises.open = async (path, ...rest) => {
  const handle = await open(path, ...rest);
  if (onCard(path) && fs.statSync(path).isDirectory()) handle.sync = () => Promise.reject(failure('EINVAL'));
  return handle;
};
syncBuiltinESMExports();
