/* The library keeps strings of ours, and shows them through its variables. */
#include <unistd.h>
#include "../marks.h"
extern char **environ;
int main(int argc, char **argv, char **envp) {
  static char entry[] = "STEENS=1", option[] = "-ovalue";
  MAYALIAS(envp, environ);
  putenv(entry);
  MAYALIAS(getenv("STEENS"), entry + 7);
  getopt(2, (char *[]){ argv[0], option, NULL }, "o:");
  MAYALIAS(OR_DECOY(optarg), option + 2);
}
