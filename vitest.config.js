import { defineConfig } from "vitest/config";

const project = (name, settings) => ({
  test: {
    name,
    // Child processes started by a test load the TypeScript source too.
    env: { NODE_OPTIONS: `--import ${import.meta.resolve("tsx")}` },
    setupFiles: ["test/support/seed.ts"],
    ...settings,
  },
});

const slowProject = (name) =>
  project(name, {
    include: [`test/${name}/**/*.test.ts`],
    testTimeout: 300_000,
    hookTimeout: 600_000,
    fileParallelism: false,
  });

export default defineConfig({
  test: {
    maxWorkers: "100%",
    projects: [
      project("unit", {
        include: ["test/**/*.test.ts"],
        exclude: ["test/{interop,package}/**"],
        testTimeout: 60_000,
        hookTimeout: 60_000,
      }),
      slowProject("interop"),
      slowProject("package"),
    ],
  },
});
