import { randomBytes } from "node:crypto";
import { chown, mkdir, open, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { fileError } from "../errors.js";

const OWNER_ONLY = 0o600;

interface SecretFile {
  path: string;
  text: string;
  /** An edit: a service that could read the file before must still be able to. */
  keepAccess?: boolean;
}

async function writeDraft(draft: string, { path, text, keepAccess }: SecretFile): Promise<void> {
  await mkdir(dirname(draft), { recursive: true, mode: 0o700 });
  const file = await open(draft, "wx", OWNER_ONLY);
  try {
    await file.writeFile(text);
    await file.sync();
    if (!keepAccess) return;
    const { mode, uid, gid } = await stat(path);
    await chown(draft, uid, gid);
    await file.chmod(mode & 0o770);
  } finally {
    await file.close();
  }
}

/** Writes every file beside its place before moving any, so that a full disk leaves the old ones. */
export async function writeSecretFiles(files: SecretFile[]): Promise<void> {
  const targets = await Promise.all(files.map(({ path }) => realpath(path).catch(() => path)));
  const drafts = targets.map((target) => `${target}.${randomBytes(4).toString("hex")}`);
  let index = 0;
  try {
    for (; index < files.length; index++) await writeDraft(drafts[index], files[index]);
    for (index = 0; index < files.length; index++) await rename(drafts[index], targets[index]);
  } catch (error) {
    await Promise.allSettled(drafts.map((draft) => rm(draft)));
    throw fileError("write", files[index].path, error);
  }
}
