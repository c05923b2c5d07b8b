"""The known-status model of Greenwood, Kircher, Santos and Tertilt (2017)."""
