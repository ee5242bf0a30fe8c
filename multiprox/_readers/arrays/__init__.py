"""Problems that are stated in arrays: linear programs, quadratic programs and bounded least squares."""
