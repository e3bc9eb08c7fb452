import { Command, CommanderError } from "commander";
import { errorMessage, InputError } from "../errors.js";
import { packageVersion } from "../package.js";

/** In the order of `--help`. Each names a file here that exports `register`. */
const COMMANDS = [
  ...["demo", "profile", "record", "optimize", "verify", "simulate", "compare", "report", "audit"],
  ...["init", "relay", "gateway", "boards", "flash", "deploy", "status", "hil"],
];

interface CommandModule {
  register(program: Command): void;
}

async function createProgram(firstArgument: string): Promise<Command> {
  const program = new Command("hushgate")
    .description("Hide the sizes and times of smart-home messages with differential privacy.")
    .version(packageVersion())
    .addHelpText("after", "\nExample:\n  hushgate demo")
    .exitOverride();
  const names = COMMANDS.includes(firstArgument) ? [firstArgument] : COMMANDS;
  const modules = await Promise.all(
    names.map((name) => import(/* @vite-ignore */ `./${name}.js`) as Promise<CommandModule>),
  );
  for (const module of modules) module.register(program);
  return program;
}

/** Runs one command line and gives its exit status. */
export async function runProgram(args: string[]): Promise<number> {
  try {
    const program = await createProgram(args[0]);
    await program.parseAsync(args, { from: "user" });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    process.stderr.write(`error: ${errorMessage(error)}\n`);
    if (process.env.HUSHGATE_DEBUG) console.error(error);
    return error instanceof InputError ? 2 : 1;
  }
}
