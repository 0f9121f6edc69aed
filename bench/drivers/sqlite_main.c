/* Runs the SQL on stdin against the database named on the command line, and prints the rows. */
#include <stdio.h>
#include "sqlite3.h"

static int print_row(void *unused, int count, char **values, char **names) {
  for (int i = 0; i < count; i++) printf("%s%c", values[i] ? values[i] : "NULL", i + 1 < count ? '|' : '\n');
  return 0;
}

int main(int argc, char **argv) {
  static char script[1 << 16];
  sqlite3 *db;
  char *error = NULL;
  if (argc != 2 || !fread(script, 1, sizeof script - 1, stdin) || sqlite3_open(argv[1], &db)) return 2;
  int failed = sqlite3_exec(db, script, print_row, NULL, &error);
  if (failed) fprintf(stderr, "%s\n", error);
  sqlite3_free(error);
  sqlite3_close(db);
  return failed != 0;
}
