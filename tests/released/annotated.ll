; ModuleID = '<input>'
source_filename = "demo.c"
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128"
target triple = "x86_64-pc-linux-gnu"

@.str = private unnamed_addr constant [8 x i8] c"side %d\00", align 1

; Function Attrs: noinline nounwind optnone uwtable
define dso_local i32 @main() #0 {
  %1 = alloca i32, align 4, !steens.class !5
  %2 = alloca i32, align 4, !steens.class !5
  %3 = alloca ptr, align 8, !steens.class !6
  %4 = alloca ptr, align 8, !steens.class !7
  store i32 3, ptr %1, align 4, !alias.scope !8, !noalias !11, !steens.class !5, !steens.access !5
  store i32 4, ptr %2, align 4, !alias.scope !8, !noalias !11, !steens.class !5, !steens.access !5
  %5 = call ptr @larger(ptr noundef %1, ptr noundef %2), !steens.class !5
  store ptr %5, ptr %3, align 8, !alias.scope !14, !noalias !8, !steens.class !6, !steens.access !6
  %6 = call noalias ptr @malloc(i64 noundef 16) #4, !steens.class !15
  store ptr %6, ptr %4, align 8, !alias.scope !16, !noalias !8, !steens.class !7, !steens.access !7
  %7 = load ptr, ptr %4, align 8, !alias.scope !16, !noalias !8, !steens.class !15, !steens.access !7
  %8 = load ptr, ptr %3, align 8, !alias.scope !14, !noalias !8, !steens.class !5, !steens.access !6
  %9 = load i32, ptr %8, align 4, !alias.scope !8, !noalias !11, !steens.class !5, !steens.access !5
  %10 = call i32 (ptr, i64, ptr, ...) @snprintf(ptr noundef %7, i64 noundef 16, ptr noundef @.str, i32 noundef %9) #5, !steens.class !17
  %11 = load ptr, ptr %4, align 8, !alias.scope !16, !noalias !8, !steens.class !15, !steens.access !7
  %12 = call i32 @puts(ptr noundef %11), !steens.class !17
  ret i32 0
}

; Function Attrs: noinline nounwind optnone uwtable
define internal ptr @larger(ptr noundef %0, ptr noundef %1) #0 {
  %3 = alloca ptr, align 8, !steens.class !18
  %4 = alloca ptr, align 8, !steens.class !19
  store ptr %0, ptr %3, align 8, !alias.scope !20, !noalias !23, !steens.class !18, !steens.access !18
  store ptr %1, ptr %4, align 8, !alias.scope !25, !noalias !23, !steens.class !19, !steens.access !19
  %5 = load ptr, ptr %3, align 8, !alias.scope !20, !noalias !23, !steens.class !5, !steens.access !18
  %6 = load i32, ptr %5, align 4, !alias.scope !23, !noalias !27, !steens.class !5, !steens.access !5
  %7 = load ptr, ptr %4, align 8, !alias.scope !25, !noalias !23, !steens.class !5, !steens.access !19
  %8 = load i32, ptr %7, align 4, !alias.scope !23, !noalias !27, !steens.class !5, !steens.access !5
  %9 = icmp sgt i32 %6, %8
  br i1 %9, label %10, label %12

10:                                               ; preds = %2
  %11 = load ptr, ptr %3, align 8, !alias.scope !20, !noalias !23, !steens.class !5, !steens.access !18
  br label %14

12:                                               ; preds = %2
  %13 = load ptr, ptr %4, align 8, !alias.scope !25, !noalias !23, !steens.class !5, !steens.access !19
  br label %14

14:                                               ; preds = %12, %10
  %15 = phi ptr [ %11, %10 ], [ %13, %12 ], !steens.class !5
  ret ptr %15
}

; Function Attrs: nounwind allocsize(0)
declare noalias ptr @malloc(i64 noundef) #1

; Function Attrs: nounwind
declare i32 @snprintf(ptr noundef, i64 noundef, ptr noundef, ...) #2

declare i32 @puts(ptr noundef) #3

attributes #0 = { noinline nounwind optnone uwtable "frame-pointer"="all" "min-legal-vector-width"="0" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #1 = { nounwind allocsize(0) "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #2 = { nounwind "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #3 = { "frame-pointer"="all" "no-trapping-math"="true" "stack-protector-buffer-size"="8" "target-cpu"="x86-64" "target-features"="+cmov,+cx8,+fxsr,+mmx,+sse,+sse2,+x87" "tune-cpu"="generic" }
attributes #4 = { nounwind allocsize(0) }
attributes #5 = { nounwind }

!llvm.module.flags = !{!0, !1, !2, !3, !4}
!steens.version = !{!5}

!0 = !{i32 1, !"wchar_size", i32 4}
!1 = !{i32 8, !"PIC Level", i32 2}
!2 = !{i32 7, !"PIE Level", i32 2}
!3 = !{i32 7, !"uwtable", i32 2}
!4 = !{i32 7, !"frame-pointer", i32 2}
!5 = !{i32 1}
!6 = !{i32 2}
!7 = !{i32 3}
!8 = !{!9}
!9 = distinct !{!9, !10}
!10 = distinct !{!10, !"steens"}
!11 = !{!12, !13}
!12 = distinct !{!12, !10}
!13 = distinct !{!13, !10}
!14 = !{!13}
!15 = !{i32 4}
!16 = !{!12}
!17 = !{}
!18 = !{i32 5}
!19 = !{i32 6}
!20 = !{!21}
!21 = distinct !{!21, !22}
!22 = distinct !{!22, !"steens"}
!23 = !{!24}
!24 = distinct !{!24, !22}
!25 = !{!26}
!26 = distinct !{!26, !22}
!27 = !{!21, !26}
