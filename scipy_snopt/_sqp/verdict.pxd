from scipy_snopt._sqp.workspace cimport Workspace

cpdef object judge(Workspace work)
cpdef object check_limits(Workspace work)
cpdef object diagnose(Workspace work, bint is_urgent=*)
cpdef object judge_stall(Workspace work)
cpdef object judge_failed_qp(Workspace work, int status)
