"""Problems from text: problem files and MPS."""
