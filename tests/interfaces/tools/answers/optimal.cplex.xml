<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>
<CPLEXSolution version="1.2">
 <header
   problemName="src.lp"
   objectiveValue="9.5359999999999996"
   solutionTypeValue="1"
   solutionTypeString="basic"
   solutionStatusValue="1"
   solutionStatusString="optimal"
   solutionMethodString="dual"
   primalFeasible="1"
   dualFeasible="1"
   simplexIterations="4"
   writeLevel="1"/>
 <quality
   epRHS="9.9999999999999995e-07"
   epOpt="9.9999999999999995e-07"
   maxPrimalInfeas="0"
   maxDualInfeas="0"
   maxPrimalResidual="6.6613381477509392e-16"
   maxDualResidual="2.4980018054066022e-16"
   maxX="3.48"
   maxPi="1.2959999999999998"
   maxSlack="0"
   maxRedCost="1.1959999999999997"
   kappa="8.5828571428571419"/>
 <linearConstraints>
  <constraint name="cap" index="0" status="LL" slack="0" dual="0.59599999999999997"/>
  <constraint name="a_rather_long_row_name" index="1" status="LL" slack="0" dual="-0.21199999999999994"/>
  <constraint name="mix" index="2" status="LL" slack="0" dual="1.2959999999999998"/>
 </linearConstraints>
 <variables>
  <variable name="x" index="0" status="BS" value="0.6399999999999999" reducedCost="0"/>
  <variable name="y" index="1" status="BS" value="3.48" reducedCost="0"/>
  <variable name="z" index="2" status="BS" value="-1.0800000000000003" reducedCost="0"/>
  <variable name="w" index="3" status="LL" value="-1" reducedCost="-1.1959999999999997"/>
  <variable name="a_long_unused_column" index="4" status="LL" value="0" reducedCost="-1"/>
 </variables>
</CPLEXSolution>
