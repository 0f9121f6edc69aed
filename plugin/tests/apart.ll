; @p and @q never point to one object, which only a look at the whole module shows.
@x = internal global i32 0
@y = internal global i32 0
@p = internal global ptr @x
@q = internal global ptr @y

define i32 @redundant_load() {
  %p = load ptr, ptr @p
  %q = load ptr, ptr @q
  store i32 1, ptr %p
  store i32 2, ptr %q
  %again = load i32, ptr %p
  ret i32 %again
}

define i8 @dead_store() {
  %p = load ptr, ptr @p
  %q = load ptr, ptr @q
  store i32 3, ptr %p
  %other = load i8, ptr %q
  store i32 4, ptr %p
  ret i8 %other
}
