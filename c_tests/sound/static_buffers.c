/* Two calls give the library's one buffer; others give back an argument. */
#include <errno.h>
#include <time.h>
#include "../marks.h"
int main(void) {
  time_t now = 0; struct tm own; char line[32], list[] = "a,b", *rest = list, *save;
  MAYALIAS(gmtime(&now), localtime(&now));
  MAYALIAS(OR_DECOY(gmtime_r(&now, &own)), &own);
  MAYALIAS(&errno, &errno);
  MAYALIAS(OR_DECOY(stpcpy(line, list)), line + 3);
  strtok_r(line, ",", &save);
  MAYALIAS(OR_DECOY(strtok_r(NULL, ",", &save)), line + 2);
  MAYALIAS(OR_DECOY(strsep(&rest, ",")), list);
}
