; The va_arg instruction, behind a thunk that hands on its arguments without naming them.
declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare void @llvm.va_start.p0(ptr)
@a = internal global i32 0
@decoy = internal global i32 0
@apart = internal global i32 0

define internal ptr @first(i1 %c, ...) {
  %list = alloca [3 x ptr]
  call void @llvm.va_start.p0(ptr %list)
  %p = va_arg ptr %list, ptr
  %r = select i1 %c, ptr %p, ptr @decoy
  ret ptr %r
}

define internal ptr @thunk(i1 %c, ...) {
  %r = musttail call ptr (i1, ...) @first(i1 %c, ...)
  ret ptr %r
}

define i32 @main() {
  %r = call ptr (i1, ...) @thunk(i1 true, ptr @a)
  call void @MAYALIAS(ptr %r, ptr @a)
  call void @NOALIAS(ptr %r, ptr @apart)
  ret i32 0
}
