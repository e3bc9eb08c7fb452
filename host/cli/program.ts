import { Command, CommanderError } from "commander";
import { errorMessage, InputError } from "../errors.js";
import { packageVersion } from "../package.js";
import { examples } from "./arguments.js";

/** As `--help` lists them. Each name is a file here that exports `register`. */
const GROUPS = {
  "Try it:": ["demo"],
  "Make a plan:": ["record", "profile", "optimize"],
  "Judge a plan:": ["verify", "simulate", "audit", "report", "compare"],
  "Carry messages:": ["init", "relay", "gateway", "deploy", "status"],
  "Use an ESP32:": ["boards", "flash", "hil"],
};
export const COMMANDS = Object.values(GROUPS).flat();

interface CommandModule {
  register(program: Command): void;
}

/** Commander's messages name a fault, and only some of them its fix. */
function withFix(message: string, command: string | undefined): string {
  if (/is invalid\.|Did you mean/.test(message)) return message.replace("\n(", " (");
  const help = command ? `hushgate ${command} --help` : "hushgate --help";
  return `${message.trimEnd().replace(/\.$/, "")}. See \`${help}\`.\n`;
}

/** Loads only the command that is named, if one is. */
async function createProgram(firstArgument: string | undefined): Promise<Command> {
  const named = COMMANDS.find((name) => name === firstArgument);
  const program = new Command("hushgate")
    .description("Hide the sizes and times of smart-home messages with differential privacy.")
    .usage("<command> [options]")
    .version(packageVersion(), "-V, --version", "print the version")
    .helpOption("-h, --help", "print this help")
    .helpCommand(false)
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: (message, write) => write(withFix(message, named)) })
    .addHelpText("after", examples("demo", "optimize --help"))
    .exitOverride();
  const modules = await Promise.all(
    (named ? [named] : COMMANDS).map(
      (name) => import(/* @vite-ignore */ `./${name}.js`) as Promise<CommandModule>,
    ),
  );
  for (const module of modules) module.register(program);
  for (const [heading, names] of Object.entries(GROUPS)) {
    for (const command of program.commands) {
      if (names.includes(command.name())) command.helpGroup(heading);
    }
  }
  return program;
}

/** `help` and `help NAME` ask for `--help`. An unknown NAME is left to be refused. */
function withHelpAsFlag(args: string[]): string[] {
  if (args[0] !== "help") return args;
  if (args.length === 1) return ["--help"];
  return COMMANDS.includes(args[1]) ? [args[1], "--help"] : [args[1]];
}

/** Runs one command line and gives its exit status. */
export async function runProgram(typed: string[]): Promise<number> {
  const args = withHelpAsFlag(typed);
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
