# The application of Zhang, Yang and Yao: does wind in one place raise the next day's PM10 in
# another, over the Loess Plateau and the North China Plain?
#
# Save this beside two folders:
#   cmfd/  daily CMFD wind, temp and prec for 2018, such as
#          wind_CMFD_V0106_B-01_01dy_010deg_201801-201812.nc.gz
#   chap/  daily 1 km CHAP PM10 for 2018, such as CHAP_PM10_D1K_20180101_V4.nc, loose or zipped
name: north-china-pm10
lattice: {west: 107.05, east: 117.05, south: 35.05, north: 40.05, step: 0.5}
period: {start: 2018-01-01, end: 2018-12-31, step: 1D}
treatment: {path: cmfd, variable: wind, above: 3.5 m/s}
outcome: {path: chap, variable: PM10, lag: 1}
covariates:
  - {path: cmfd, variable: temp, lag: 1, units: degC}
  - {path: cmfd, variable: prec, lag: 1}
detect: {method: birs, alpha: 0.05, draws: 1000, seed: 0}
