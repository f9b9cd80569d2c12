from scipy_snopt._sqp.workspace cimport Workspace

cpdef object iterate(Workspace work)
cpdef object iterate_plainly(Workspace work, int count)
cpdef int solve_subproblem(Workspace work)
