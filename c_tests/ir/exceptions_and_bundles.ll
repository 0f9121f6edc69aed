; What is thrown comes back through a landing pad, and an unknown bundle or intrinsic lets its operands escape.
declare void @MAYALIAS(ptr, ptr)
declare void @NOALIAS(ptr, ptr)
declare i32 @personality(...)
declare ptr @llvm.unheard.of(ptr)
@thrown = internal global i32 0
@bundled = internal global i32 0
@given = internal global i32 0
@passed = internal global i32 0
@apart = internal global i32 0

define internal ptr @throw(ptr %p, i1 %c) personality ptr @personality {
  br i1 %c, label %out, label %back
out:
  resume { ptr, i32 } { ptr @thrown, i32 0 }
back:
  ret ptr %p
}

define i32 @main() personality ptr @personality {
  %r = invoke ptr @throw(ptr @passed, i1 true) [ "custom"(ptr @bundled) ] to label %fine unwind label %caught
fine:
  call void @MAYALIAS(ptr %r, ptr @passed)
  call void @NOALIAS(ptr %r, ptr @apart)
  ret i32 0
caught:
  %pad = landingpad { ptr, i32 } cleanup
  %e = extractvalue { ptr, i32 } %pad, 0
  %u = call ptr @llvm.unheard.of(ptr @given)
  call void @MAYALIAS(ptr %e, ptr @thrown)
  call void @MAYALIAS(ptr %e, ptr @bundled)
  call void @MAYALIAS(ptr %u, ptr @given)
  call void @NOALIAS(ptr %e, ptr @apart)
  ret i32 1
}
