"""Tables of stations and of events to series, and on to the study's steps and units."""
