"""The belief model of Greenwood, Kircher and Tertilt (2010): nobody knows whether they are infected."""
