// The command imports this first, because the library throws while it loads if no addon fits the platform.
// Left to itself, Node would exit with 1, which here is a negative answer.
import { ExitCode } from './exit';

process.on('uncaughtException', (error) => {
  console.error(`everheap: ${error.message}`);
  process.exit(ExitCode.Failed);
});
