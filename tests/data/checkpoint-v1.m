function mpc = trap
% A lightly loaded ring whose generators can absorb almost no reactive power, so the lines must burn off
% their own charging. Several flow patterns do that, and a flat start finds a dear one.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	90	18	0	0	1	1	0	230	1	1.1	0.9;
	3	2	0	0	0	0	1	1	0	230	1	1.1	0.9;
	4	1	40	8	0	0	1	1	0	230	1	1.1	0.9;
	5	2	0	0	0	0	1	1	0	230	1	1.1	0.9;
	6	1	90	18	0	0	1	1	0	230	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	200	-5	1	100	1	400	0;
	3	0	0	200	-5	1	100	1	400	0;
	5	0	0	200	-5	1	100	1	400	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.08	0.35	0.22	0	0	0	0	0	1	-60	60;
	2	3	0.02	0.14	0.16	0	0	0	0	0	1	-60	60;
	3	4	0.05	0.22	0.18	0	0	0	0	0	1	-60	60;
	4	5	0.05	0.36	0.32	0	0	0	0	0	1	-60	60;
	5	6	0.05	0.33	0.2	0	0	0	0	0	1	-60	60;
	6	1	0.03	0.2	0.21	0	0	0	0	0	1	-60	60;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.1	5	0;
	2	0	0	3	0.02	20	0;
	2	0	0	3	0.01	22	0;
];
