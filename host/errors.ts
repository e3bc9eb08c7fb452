/** Bad usage or input: exit status 2. The message names the cause and the fix. */
export class InputError extends Error {
  override name = "InputError";
}

/** A check or a run that failed on good input: exit status 1. */
export class RunError extends Error {
  override name = "RunError";
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: "no such file or folder. Check the path.",
  ENOTDIR: "part of the path is not a folder. Check the path.",
  EISDIR: "it is a folder. Name a file.",
  EACCES: "permission denied. Check its owner and mode.",
  EROFS: "the file system is read-only. Choose another place.",
  ENOSPC: "the disk is full. Free some space.",
};

/** Words a file system failure for a person. */
export function fileError(action: "read" | "write", path: string, error: unknown): InputError {
  const problem = FILE_PROBLEMS[errorCode(error) ?? ""] ?? errorMessage(error);
  return new InputError(`Cannot ${action} ${path}: ${problem}`, { cause: error });
}
